import { compareBytes, fromLatin1 } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { hasCode } from '../base/errors.ts';
import { KiB, MiB } from '../base/limits.ts';
import { allFinished, mapLimited } from '../base/runtime/concurrency.ts';
import { ROW } from '../data/batch.ts';
import type { Key } from '../data/key.ts';
import type { Range } from '../data/range.ts';
import { ALL_ROWS, type RowSpan, rangeOfSpan, spanHolds } from '../data/row-span.ts';
import type { EntrySource } from '../iterators/contract.ts';
import { BlockReader, type FileSource } from './block-reader.ts';
import type { BloomDescription } from './bloom/filter.ts';
import { BLOOM_BLOCK } from './bloom/format.ts';
import { BlockCache } from './cache.ts';
import { type DamagedBlock, findDamagedBlocks } from './damaged-blocks.ts';
import { FileBlocks } from './file-blocks.ts';
import { DATA_INDEX, type MetaBlock, readDataIndex } from './format/container.ts';
import { FILE_INDEX, type FileIndex, type LocalityGroup, readFileIndex } from './format/file-index.ts';
import type { Child } from './format/index-block.ts';
import type { SharedReads } from './group-source.ts';
import { IndexCursor } from './index-cursor.ts';
import { GroupMeasurer, type Portion, sumPortions } from './measure.ts';
import { MergedSource } from './merged-source.ts';
import { stepBack } from './step-back.ts';

export type { FileSource };

const OWN_INDEX_CACHE_BYTES = 16 * MiB;
// About what the objects of a reader take, beside their buffers.
const READER_OVERHEAD_BYTES = 2 * KiB;
const GROUP_OVERHEAD_BYTES = 2 * KiB;
const FAMILY_OVERHEAD_BYTES = 64;

export interface ReaderOptions {
  /** For index blocks and the bloom filter. @default one of 16 MiB for this reader alone */
  readonly indexCache?: BlockCache;
  /** @default none */
  readonly dataCache?: BlockCache;
}

/** One data block: the row of its index key, its stored size and its number of entries. */
export interface IndexSample {
  readonly row: Uint8Array;
  readonly bytes: number;
  readonly entries: number;
}

export interface GroupDescription {
  /** The default group has none. */
  readonly name: string | undefined;
  /** A default group with many families does not list them. */
  readonly families: readonly { readonly family: Uint8Array; readonly entries: number }[] | undefined;
  readonly firstKey: Key | undefined;
  readonly lastKey: Key | undefined;
  readonly indexDepth: number;
  readonly dataBlocks: number;
  readonly entries: number;
  readonly storedBytes: number;
  readonly rawBytes: number;
}

export interface RFileDescription {
  readonly version: number;
  readonly apiVersion: number;
  readonly codec: string;
  readonly bytes: number;
  readonly entries: number;
  readonly hasChecksums: boolean;
  readonly hasSample: boolean;
  readonly groups: readonly GroupDescription[];
  readonly metaBlocks: readonly MetaBlock[];
  /** Only a filter that we can use is described. */
  readonly bloom: BloomDescription | undefined;
}

/** An open RFile. It is immutable, any number of scans may share it, and it needs no closing. */
export class RFileReader {
  /** What the reader holds, without its caches. */
  readonly memoryBytes: number;
  readonly firstKey: Key | undefined;
  readonly lastKey: Key | undefined;
  /** In all data blocks, once something has been measured. */
  private dataBytes: number | undefined;

  private constructor(
    private readonly blocks: FileBlocks,
    private readonly codec: string,
    private readonly index: FileIndex,
    indexBytes: number,
    private readonly dataCache: BlockCache | undefined,
  ) {
    const { groups } = index;
    const sorted = (keys: (Key | undefined)[]): Key[] =>
      keys.filter((key) => key !== undefined).sort((a, b) => a.compare(b));
    this.firstKey = sorted(groups.map(({ firstKey }) => firstKey)).at(0);
    this.lastKey = sorted(groups.map(lastKeyOf)).at(-1);
    this.memoryBytes = READER_OVERHEAD_BYTES + indexBytes + sumOf(groups, memoryOf);
  }

  static async open(file: FileSource, options: ReaderOptions = {}): Promise<RFileReader> {
    const { blocks, tail } = await BlockReader.open(file);
    const { codec, dataBlocks } = await blocks.readMeta(DATA_INDEX, readDataIndex, tail);
    // The copy drops any slack in the codec's buffer.
    const [index, indexBytes] = await blocks.readMeta(
      FILE_INDEX,
      (raw) => [readFileIndex(raw.slice(), dataBlocks), raw.length] as const,
      tail,
    );
    const { indexCache = new BlockCache(OWN_INDEX_CACHE_BYTES), dataCache } = options;
    const decoded = new FileBlocks(blocks, await blocks.codec(codec), indexCache);
    return new RFileReader(decoded, codec, index, indexBytes, dataCache);
  }

  /**
   * The file's entries. A selection of families skips whole groups and filters nothing else. No batch is empty.
   * Options, if given, replace the reader's: `source({})` uses no data cache.
   */
  source(options: SharedReads = { dataCache: this.dataCache }): EntrySource {
    return new MergedSource(this.blocks, this.index.groups, options);
  }

  /** The data blocks whose index keys lie in `rows`, sorted by row. Such a row need not be in the data. */
  async sampleIndex(rows: RowSpan): Promise<IndexSample[]> {
    const samples: IndexSample[] = [];
    for (const group of this.index.groups) {
      await this.visitBlocks(group, rows, (row, { storedSize, entries }) => {
        samples.push({ row: row.slice(), bytes: storedSize, entries });
      });
    }
    return samples.sort((a, b) => compareBytes(a.row, b.row));
  }

  /** For each locality group that has more than about `bytes` in the range, a row that lies so far before its end. */
  async stepBack(range: Range, bytes: number): Promise<Uint8Array[]> {
    const rows = await allFinished(
      this.index.groups.map(({ root }) =>
        // The read may not need that group. If it does, it meets the damage itself.
        stepBack(this.blocks, root, range, bytes).catch((error) =>
          hasCode(error, 'CORRUPT') ? undefined : Promise.reject(error),
        ),
      ),
    );
    return rows.filter((row) => row !== undefined);
  }

  /**
   * What each of the spans holds. Entries are counted exactly, by the index and the data blocks that the bounds cut.
   * The bytes of the index and the footer are shared out with those of the data.
   */
  async measure(spans: readonly RowSpan[]): Promise<Portion[]> {
    const groups = this.index.groups.map((group) => new GroupMeasurer(this.blocks, group));
    const inBlocks = async (span: RowSpan): Promise<Portion> =>
      sumPortions(await allFinished(groups.map((group) => group.measure(rangeOfSpan(span)))));
    // Rows that a damaged part of the index does not list can still be measured.
    const dataBytes: number =
      this.dataBytes ??
      (await inBlocks(ALL_ROWS).then(
        ({ bytes }) => bytes,
        (error) => (hasCode(error, 'CORRUPT') ? this.blocks.stored.file.size : Promise.reject<number>(error)),
      ));
    this.dataBytes = dataBytes;
    const portions: Portion[] = [];
    for (const span of spans) {
      const { entries, bytes } = await inBlocks(span);
      portions.push({ entries, bytes: bytes && Math.ceil((this.blocks.stored.file.size * bytes) / dataBytes) });
    }
    return portions;
  }

  /** The damaged blocks that a read of the rows would meet. `betweenBlocks` may pause the search, or end it by throwing. */
  async damagedBlocks(rows: RowSpan, betweenBlocks: () => Promise<void>): Promise<DamagedBlock[]> {
    const found = await mapLimited(this.index.groups, 1, (group) =>
      findDamagedBlocks(this.blocks, group, rows, betweenBlocks),
    );
    return found.flat();
  }

  /** The entries of those locality groups in which a read of the rows meets no damaged block. */
  async intactGroups(rows: RowSpan, betweenBlocks: () => Promise<void>): Promise<EntrySource> {
    const intact: LocalityGroup[] = [];
    for (const group of this.index.groups)
      if ((await findDamagedBlocks(this.blocks, group, rows, betweenBlocks)).length === 0) intact.push(group);
    return new MergedSource(this.blocks, intact, {});
  }

  /** Reads the whole index and the bloom filter, but no data. */
  async describe(): Promise<RFileDescription> {
    const { stored } = this.blocks;
    const groups: GroupDescription[] = [];
    for (const group of this.index.groups) groups.push(await this.describeGroup(group));
    const filter = stored.metaBlock(BLOOM_BLOCK);
    return {
      version: this.index.version,
      apiVersion: stored.trailer.apiVersion,
      codec: this.codec,
      bytes: stored.file.size,
      entries: sumOf(groups, ({ entries }) => entries),
      hasChecksums: stored.trailer.sealed,
      hasSample: this.index.hasSample,
      groups,
      metaBlocks: stored.metaBlocks,
      bloom: filter && (await this.blocks.filter(filter)).description,
    };
  }

  private async describeGroup(group: LocalityGroup): Promise<GroupDescription> {
    const totals = { dataBlocks: 0, entries: 0, storedBytes: 0, rawBytes: 0 };
    await this.visitBlocks(group, ALL_ROWS, (_, { entries, storedSize, rawSize }) => {
      totals.dataBlocks++;
      totals.entries += entries;
      totals.storedBytes += storedSize;
      totals.rawBytes += rawSize;
    });
    const { name, firstKey, root } = group;
    const families =
      group.families && [...group.families].map(([family, entries]) => ({ family: fromLatin1(family), entries }));
    return { name, families, firstKey, lastKey: lastKeyOf(group), indexDepth: root.level + 1, ...totals };
  }

  private async visitBlocks(
    { root, firstKey }: LocalityGroup,
    rows: RowSpan,
    visit: (row: Uint8Array, block: Child) => void,
  ): Promise<void> {
    if (firstKey !== undefined && rangeOfSpan(rows).endsBefore(firstKey)) return;
    const cursor = new IndexCursor(this.blocks, root);
    for (cursor.seek(rangeOfSpan({ after: rows.after })); ; cursor.advance()) {
      const settling = cursor.settle();
      if (settling !== undefined) await settling;
      if (cursor.ended) return;
      const row = cursor.leaf.keys.field(cursor.position, ROW);
      if (!spanHolds(rows, row)) return;
      const block = cursor.leaf.child(cursor.position);
      this.blocks.stored.extentOf(block); // Throws if it lies outside the file, which bounds this walk.
      visit(row, block);
    }
  }
}

function lastKeyOf({ root }: LocalityGroup): Key | undefined {
  return root.count === 0 ? undefined : root.keys.key(root.count - 1);
}

function memoryOf({ root, families }: LocalityGroup): number {
  const familyBytes = sumOf([...(families?.keys() ?? [])], ({ length }) => length + FAMILY_OVERHEAD_BYTES);
  return GROUP_OVERHEAD_BYTES + root.tableBytes + familyBytes;
}
