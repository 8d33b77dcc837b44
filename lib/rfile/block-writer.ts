import { viewOf } from '../base/bytes.ts';
import { checkLimit } from '../base/limits.ts';
import type { Codec } from './codecs/codec.ts';
import type { WritableCodecName } from './codecs.ts';
import type { Region } from './format/byte-reader.ts';
import {
  blockChecksum,
  CHECKSUM_MARK,
  CHECKSUM_VERSION,
  DATA_INDEX,
  encodeDataIndex,
  encodeFooter,
  extentOf,
  MAGIC,
  type MetaBlock,
} from './format/container.ts';

/** Compresses blocks, adds their checksums and lays them out as a file. */
export class BlockWriter {
  /** The length of the file so far. The magic number goes out with the first block. */
  size = MAGIC.length;
  private output: Uint8Array[] = [];
  private readonly metaBlocks: MetaBlock[] = [];

  constructor(
    private readonly codecName: WritableCodecName,
    private readonly codec: Codec,
  ) {}

  write(raw: Uint8Array): Region {
    checkLimit('decompressed size', raw.length);
    return this.store(this.codec.compress(raw), raw.length);
  }

  writeMeta(name: string, raw: Uint8Array): void {
    this.metaBlocks.push({ name, codec: this.codecName, ...this.write(raw) });
  }

  finish(): void {
    this.storeMeta(DATA_INDEX, encodeDataIndex(this.codecName));
    this.storeMeta(CHECKSUM_MARK, Uint8Array.of(CHECKSUM_VERSION));
    const footer = encodeFooter(this.metaBlocks, this.size);
    this.output.push(footer);
    this.size += footer.length;
  }

  takeOutput(): Uint8Array[] {
    const { output } = this;
    this.output = [];
    return output;
  }

  private storeMeta(name: string, raw: Uint8Array): void {
    this.metaBlocks.push({ name, codec: 'none', ...this.store(raw, raw.length) });
  }

  private store(stored: Uint8Array, rawSize: number): Region {
    const region = { offset: this.size, storedSize: stored.length, rawSize };
    const { start, end } = extentOf(region, true);
    const extent = new Uint8Array(end - start);
    if (start === 0) extent.set(MAGIC);
    extent.set(stored, region.offset - start);
    viewOf(extent).setUint32(region.offset - start + stored.length, blockChecksum(extent, region.offset));
    this.output.push(extent);
    this.size = end;
    return region;
  }
}
