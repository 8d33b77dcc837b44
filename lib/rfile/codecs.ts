import { deflateSync, inflateSync } from 'node:zlib';
import { plain } from '../base/bytes.ts';
import { CumuloError, messageOf } from '../base/errors.ts';
import { checkLimit } from '../base/limits.ts';
import type { Codec } from './codecs/codec.ts';
import { expandHadoopBlocks, expandLz4, expandSnappy } from './codecs/hadoop-blocks.ts';
import { loadZstd } from './codecs/zstd.ts';

export const WRITABLE_CODECS = ['zstd', 'gz', 'none'] as const;

export type WritableCodecName = (typeof WRITABLE_CODECS)[number];
export type CodecName = WritableCodecName | 'snappy' | 'lz4';

const LOADERS: Record<CodecName, () => Codec | Promise<Codec>> = {
  zstd: loadZstd,
  gz: () => ({
    compress: (raw) => deflateSync(raw),
    decompress: (stored, rawSize) => inflateSync(stored, { chunkSize: rawSize + 64, maxOutputLength: rawSize + 1 }),
  }),
  none: () => ({ compress: (raw) => new Uint8Array(raw), decompress: (stored) => new Uint8Array(stored) }),
  snappy: () => readOnly('snappy', (stored, rawSize) => expandHadoopBlocks(stored, rawSize, expandSnappy)),
  lz4: () => readOnly('lz4', (stored, rawSize) => expandHadoopBlocks(stored, rawSize, expandLz4)),
};

const loaded = new Map<CodecName, Promise<Codec>>();

export function isCodecName(name: string): name is CodecName {
  return Object.hasOwn(LOADERS, name);
}

export function loadCodec(name: CodecName): Promise<Codec> {
  let codec = loaded.get(name);
  if (codec === undefined) {
    codec = loadChecked(name);
    loaded.set(name, codec);
    codec.catch(() => loaded.delete(name));
  }
  return codec;
}

async function loadChecked(name: CodecName): Promise<Codec> {
  const codec = await LOADERS[name]();
  return {
    compress: (raw) => plain(codec.compress(raw)),
    decompress(stored, rawSize, output) {
      checkLimit('decompressed size', rawSize);
      try {
        const raw = codec.decompress(plain(stored), rawSize, output);
        if (raw.length !== rawSize) throw new Error(`it expands to ${raw.length} bytes, not ${rawSize}`);
        return plain(raw);
      } catch (cause) {
        throw new CumuloError('CORRUPT', `Bad ${name} data: ${messageOf(cause)}`, { cause });
      }
    },
  };
}

function readOnly(name: CodecName, decompress: Codec['decompress']): Codec {
  return {
    decompress,
    compress() {
      throw new CumuloError('UNSUPPORTED', `${name} can only be read: write ${WRITABLE_CODECS.join(', ')}`);
    },
  };
}
