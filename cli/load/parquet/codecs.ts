import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { Compressors } from 'hyparquet';
import { concatBytes, viewOf } from '../../../lib/base/bytes.ts';
import type { Codec } from '../../../lib/rfile/codecs/codec.ts';
import { loadCodec } from '../../../lib/rfile/codecs.ts';

type Decompress = (stored: Uint8Array, rawSize: number) => Uint8Array;

/** What expands a page, for each codec. The library has only Snappy, and a damaged page can make that loop. */
export async function loadDecompressors(): Promise<Compressors> {
  const [zstd, snappy, lz4] = await Promise.all([loadCodec('zstd'), loadCodec('snappy'), loadCodec('lz4')]);
  return {
    SNAPPY: unframed(snappy),
    GZIP: (stored, rawSize) => gunzipSync(stored, { maxOutputLength: rawSize + 1 }),
    BROTLI: (stored, rawSize) => brotliDecompressSync(stored, { maxOutputLength: rawSize + 1 }),
    ZSTD: (stored, rawSize) => zstd.decompress(stored, rawSize),
    LZ4_RAW: unframed(lz4),
    // Under this one name, some writers use Hadoop's framing and others a bare block.
    LZ4(stored, rawSize) {
      try {
        return lz4.decompress(stored, rawSize);
      } catch {
        return unframed(lz4)(stored, rawSize);
      }
    },
  };
}

/** Reads a bare block with a codec of RFiles, which expects Hadoop's framing: the block behind its two sizes. */
function unframed(codec: Codec): Decompress {
  return (stored, rawSize) => {
    const sizes = new Uint8Array(8);
    viewOf(sizes).setUint32(0, rawSize);
    viewOf(sizes).setUint32(4, stored.length);
    return codec.decompress(concatBytes([sizes, stored]), rawSize);
  };
}
