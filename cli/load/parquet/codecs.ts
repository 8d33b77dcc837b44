import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import type { Compressors } from 'hyparquet';
import { concatBytes, viewOf } from '../../../lib/base/bytes.ts';
import { loadCodec } from '../../../lib/rfile/codecs.ts';

/** What expands a page, for each codec that the library lacks. It has Snappy itself. */
export async function loadDecompressors(): Promise<Compressors> {
  const [zstd, hadoopLz4] = await Promise.all([loadCodec('zstd'), loadCodec('lz4')]);

  /** A bare block is what Hadoop's framing holds, behind its two sizes. */
  function bareLz4(stored: Uint8Array, rawSize: number): Uint8Array {
    const sizes = new Uint8Array(8);
    viewOf(sizes).setUint32(0, rawSize);
    viewOf(sizes).setUint32(4, stored.length);
    return hadoopLz4.decompress(concatBytes([sizes, stored]), rawSize);
  }

  return {
    GZIP: (stored, rawSize) => gunzipSync(stored, { maxOutputLength: rawSize + 1 }),
    BROTLI: (stored, rawSize) => brotliDecompressSync(stored, { maxOutputLength: rawSize + 1 }),
    ZSTD: (stored, rawSize) => zstd.decompress(stored, rawSize),
    LZ4_RAW: bareLz4,
    // Under this one name, Spark writes Hadoop's framing and fastparquet a bare block.
    LZ4(stored, rawSize) {
      try {
        return hadoopLz4.decompress(stored, rawSize);
      } catch {
        return bareLz4(stored, rawSize);
      }
    },
  };
}
