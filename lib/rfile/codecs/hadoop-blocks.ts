// Snappy and LZ4 in Hadoop's block framing. The decoders are our own because those on npm (snappyjs, lz4js) do not
// check lengths, so that a damaged chunk can make them loop for ever or pad their output with zeros.
import { copyRegion } from '../../base/bytes.ts';
import { ByteReader } from '../format/byte-reader.ts';

/** Output that refuses to overflow. A chunk cannot refer to the bytes of an earlier one. */
class Window {
  filled = 0;
  chunkStart = 0;

  constructor(private readonly bytes: Uint8Array) {}

  literal(input: ByteReader, length: number): void {
    const start = input.skip(length);
    copyRegion(input.bytes, start, start + length, this.bytes, this.claim(length));
  }

  repeat(distance: number, length: number): void {
    if (distance === 0 || distance > this.filled - this.chunkStart) throw new Error('a match starts outside its chunk');
    const { bytes } = this;
    for (let at = this.claim(length); at < this.filled; at++) bytes[at] = bytes[at - distance];
  }

  private claim(length: number): number {
    if (this.filled + length > this.bytes.length) throw new Error('a chunk expands past the end of its group');
    this.filled += length;
    return this.filled - length;
  }
}

type ChunkDecoder = (chunk: ByteReader, output: Window) => void;

export function expandHadoopBlocks(stored: Uint8Array, rawSize: number, expandChunk: ChunkDecoder): Uint8Array {
  const input = new ByteReader(stored);
  const raw = new Uint8Array(rawSize);
  for (let filled = 0; filled < rawSize; ) {
    const groupBytes = input.size();
    if (filled + groupBytes > rawSize) throw new Error('a group expands past the end of its block');
    const output = new Window(raw.subarray(filled, filled + groupBytes));
    while (output.filled < groupBytes) {
      output.chunkStart = output.filled;
      expandChunk(new ByteReader(input.take(input.size())), output);
    }
    filled += groupBytes;
  }
  return raw;
}

export function expandSnappy(chunk: ByteReader, output: Window): void {
  let declaredBytes = 0;
  for (let weight = 1, byte = 0x80; byte >= 0x80; weight *= 128) {
    byte = chunk.u8();
    declaredBytes += (byte & 0x7f) * weight;
  }
  while (chunk.remaining > 0) {
    const tag = chunk.u8();
    const kind = tag & 3;
    const size = tag >> 2;
    if (kind === 0) output.literal(chunk, 1 + (size < 60 ? size : littleEndian(chunk, size - 59)));
    else if (kind === 1) output.repeat(((tag >> 5) << 8) | chunk.u8(), (size & 7) + 4);
    else output.repeat(littleEndian(chunk, kind === 2 ? 2 : 4), size + 1);
  }
  if (output.filled - output.chunkStart !== declaredBytes) throw new Error('a chunk is not as long as it says');
}

export function expandLz4(chunk: ByteReader, output: Window): void {
  for (;;) {
    const token = chunk.u8();
    output.literal(chunk, lz4Length(chunk, token >> 4));
    if (chunk.remaining === 0) return;
    output.repeat(littleEndian(chunk, 2), lz4Length(chunk, token & 15) + 4);
  }
}

function lz4Length(chunk: ByteReader, nibble: number): number {
  let length = nibble;
  for (let byte = nibble === 15 ? 255 : 0; byte === 255; length += byte) byte = chunk.u8();
  return length;
}

function littleEndian(input: ByteReader, width: number): number {
  let value = 0;
  for (let i = 0; i < width; i++) value |= input.u8() << (8 * i);
  return value >>> 0;
}
