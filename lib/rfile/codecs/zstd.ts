import zlib from 'node:zlib';
import { concatBytes, EMPTY, viewOf } from '../../base/bytes.ts';
import { KiB, MiB } from '../../base/limits.ts';
import { type Kernels, kernels } from '../kernels.ts';
import { Scratch } from '../scratch.ts';
import type { Codec } from './codec.ts';

const LEVEL = 1;
/** WASM memory never shrinks, so a large input becomes several frames. */
const MAX_FRAME_BYTES = 4 * MiB;
const MAX_BLOCK_BYTES = 128 * KiB;
const FRAME_MAGIC = 0xfd2fb528;
const RUN_LENGTH_BLOCK = 1;

const compressed = new Scratch();
/** Starting the library again would leave the first contexts pointing into new memory. */
let wasmOnce: Promise<FrameCodec> | undefined;

interface FrameCodec {
  compress(raw: Uint8Array): Uint8Array;
  decompress(frame: Uint8Array, maxBytes: number): Uint8Array;
}

/** What node:zlib has from Node 22.15. */
interface NativeZstd {
  zstdCompressSync(raw: Uint8Array, options: object): Uint8Array;
  zstdDecompressSync(frame: Uint8Array, options: object): Uint8Array;
  constants: { ZSTD_c_compressionLevel: number };
}

export async function loadZstd(): Promise<Codec> {
  if (kernels?.hasZstd()) return addonCodec(kernels);
  const frames = 'zstdCompressSync' in zlib ? nativeFrames(zlib as unknown as NativeZstd) : await wasmFrames();
  return {
    compress(raw) {
      if (raw.length <= MAX_FRAME_BYTES) return frames.compress(raw);
      const parts: Uint8Array[] = [];
      for (let at = 0; at < raw.length; at += MAX_FRAME_BYTES) {
        parts.push(frames.compress(raw.subarray(at, at + MAX_FRAME_BYTES)));
      }
      return concatBytes(parts);
    },
    decompress(stored, rawSize) {
      let raw: Uint8Array | undefined;
      let filled = 0;
      for (let at = 0; at < stored.length; ) {
        const { end, maxBytes } = measureFrame(stored, at, rawSize - filled);
        const part = frames.decompress(stored.subarray(at, end), maxBytes);
        if (at === 0 && end === stored.length) return part;
        raw ??= new Uint8Array(rawSize);
        raw.set(part, filled);
        filled += part.length;
        at = end;
      }
      return raw?.subarray(0, filled) ?? EMPTY;
    },
  };
}

function addonCodec(addon: Kernels): Codec {
  return {
    compress(raw) {
      // Zstandard's bound, rounded up.
      const output = compressed.atLeast(raw.length + (raw.length >> 7) + KiB);
      return output.slice(0, addon.zstdCompress(raw, output, LEVEL));
    },
    decompress: (stored, rawSize, output = new Uint8Array(rawSize)) =>
      output.subarray(0, addon.zstdDecompress(stored, output.subarray(0, rawSize))),
  };
}

function nativeFrames(native: NativeZstd): FrameCodec {
  const params = { [native.constants.ZSTD_c_compressionLevel]: LEVEL };
  return {
    compress: (raw) => native.zstdCompressSync(raw, { params, chunkSize: (raw.length >> 1) + 256 }),
    decompress: (frame, maxBytes) =>
      native.zstdDecompressSync(frame, { chunkSize: maxBytes + 64, maxOutputLength: maxBytes + 1 }),
  };
}

function wasmFrames(): Promise<FrameCodec> {
  wasmOnce ??= startWasm();
  return wasmOnce;
}

async function startWasm(): Promise<FrameCodec> {
  const wasm = await import('@bokuweb/zstd-wasm');
  await wasm.init();
  // Only the calls that take a dictionary can keep their context, which is most of the cost of a small input.
  const compressor = wasm.createCCtx();
  const decompressor = wasm.createDCtx();
  return {
    compress: (raw) => wasm.compressUsingDict(compressor, raw, EMPTY, LEVEL),
    decompress: (frame, maxBytes) =>
      wasm.decompressUsingDict(decompressor, frame, EMPTY, { defaultHeapSize: maxBytes }),
  };
}

/**
 * Where a frame ends and how much it can hold (RFC 8878). Neither library can be left to find out: each reads one
 * frame only, and the WASM one allocates whatever the header claims.
 */
function measureFrame(stored: Uint8Array, start: number, roomBytes: number): { end: number; maxBytes: number } {
  if (start + 5 > stored.length || viewOf(stored).getUint32(start, true) !== FRAME_MAGIC) {
    throw new Error('it is not a Zstandard frame');
  }
  const descriptor = stored[start + 4];
  const singleSegment = (descriptor & 0x20) !== 0;
  const sizeWidth = [singleSegment ? 1 : 0, 2, 4, 8][descriptor >> 6];
  let at = start + 5 + (singleSegment ? 0 : 1) + [0, 1, 2, 4][descriptor & 3];
  let declaredBytes = sizeWidth === 2 ? 256 : 0;
  for (let i = 0; i < sizeWidth; i++) declaredBytes += stored[at++] * 256 ** i;
  if (declaredBytes > roomBytes) throw new Error(`a frame claims ${declaredBytes} bytes where ${roomBytes} are left`);

  let blocks = 0;
  for (let last = false; !last && at <= stored.length; blocks++) {
    const header = stored[at] | (stored[at + 1] << 8) | (stored[at + 2] << 16);
    last = (header & 1) !== 0;
    at += 3 + (((header >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : header >> 3);
  }
  const end = at + (descriptor & 4);
  if (end > stored.length) throw new Error('a frame is cut short');
  return { end, maxBytes: Math.min(roomBytes, blocks * MAX_BLOCK_BYTES) };
}
