import { compareEntries, type EntryBatch } from '../data/batch.ts';
import { type BlockReader, type Fetched, parsing } from './block-reader.ts';
import { BloomFilter } from './bloom/filter.ts';
import { BLOOM_BLOCK } from './bloom/format.ts';
import type { BlockCache } from './cache.ts';
import type { Codec } from './codecs/codec.ts';
import { ByteReader, type Region } from './format/byte-reader.ts';
import { decodeDataBlock } from './format/data-block.ts';
import { type IndexBlock, readIndexBlock } from './format/index-block.ts';
import { Scratch } from './scratch.ts';

const expanded = new Scratch();

/** The decoded blocks of one open file. What is cached comes back as itself, not as a promise. */
export class FileBlocks {
  readonly name: string;
  /** Where the bloom filter lies, unless it is damaged, or too large to stay in the cache and so costs more than it saves. */
  usableFilter: Region | undefined;

  constructor(
    readonly stored: BlockReader,
    private readonly codec: Codec,
    private readonly indexCache: BlockCache,
  ) {
    this.name = stored.file.name;
    const filter = stored.metaBlock(BLOOM_BLOCK);
    this.usableFilter = filter !== undefined && filter.rawSize <= indexCache.maxBytes / 2 ? filter : undefined;
  }

  filter({ offset }: Region): BloomFilter | Promise<BloomFilter> {
    return this.indexCache.get('bloom', this.name, offset, () =>
      this.stored.readMeta(BLOOM_BLOCK, (raw) => new BloomFilter(raw)),
    );
  }

  index(region: Region): IndexBlock | Promise<IndexBlock> {
    return this.indexCache.get('index', this.name, region.offset, async () => {
      const { start, end } = this.stored.extentOf(region);
      return this.stored.expand('index block', region, await this.stored.fetch(start, end), this.codec, (raw) => {
        // The codec's buffer may have slack, which the cache would keep alive.
        const input = new ByteReader(raw.slice());
        const block = readIndexBlock(input);
        input.expectEnd();
        return block;
      });
    });
  }

  /** The data block that `leaf` lists at `position`. Requires: `fetched` holds it. */
  data(leaf: IndexBlock, position: number, fetched: Fetched): EntryBatch {
    const decode = (raw: Uint8Array): EntryBatch => this.decode(leaf, position, raw);
    return this.stored.expand('data block', leaf.child(position), fetched, this.codec, decode, expanded);
  }

  /** The same for a large block, whose expanding and decoding are a step each. */
  async dataInSteps(
    leaf: IndexBlock,
    position: number,
    fetched: Fetched,
    pause: () => Promise<void>,
  ): Promise<EntryBatch> {
    const child = leaf.child(position);
    await pause();
    const raw = this.stored.expand('data block', child, fetched, this.codec, (bytes) => bytes);
    await pause();
    return parsing(this.stored.file, `data block at byte ${child.offset}`, () => this.decode(leaf, position, raw));
  }

  private decode(leaf: IndexBlock, position: number, raw: Uint8Array): EntryBatch {
    const block = decodeDataBlock(raw, leaf.child(position).entries);
    // Our writer has checked the order, and the checksum vouches for it.
    if (!this.stored.trailer.sealed) checkOrder(block, leaf.keys, position);
    return block;
  }
}

function checkOrder(block: EntryBatch, indexKeys: EntryBatch, position: number): void {
  for (let entry = 1; entry < block.count; entry++) {
    if (compareEntries(block, entry - 1, block, entry) > 0) throw new Error('its keys are out of order');
  }
  if (
    compareEntries(block, block.count - 1, indexKeys, position) > 0 ||
    (position > 0 && compareEntries(block, 0, indexKeys, position - 1) < 0)
  ) {
    throw new Error('its keys are not where the index says');
  }
}
