import { compareRegions, printable, toLatin1, viewOf } from '../base/bytes.ts';
import { BytesMemo } from '../base/bytes-memo.ts';
import { invalid } from '../base/errors.ts';
import { checkLimit, LIMITS, MiB } from '../base/limits.ts';
import { compareThrough, EntryBatch, FAMILY, type Field, ROW, STRIDE } from '../data/batch.ts';
import { Key } from '../data/key.ts';
import type { FamilySelection } from '../iterators/contract.ts';
import type { BlockWriter } from './block-writer.ts';
import type { BloomBuilder } from './bloom/builder.ts';
import { DataBlockEncoder, ENTRY_INDEX_BYTES } from './format/data-block.ts';
import type { WrittenGroup } from './format/file-index.ts';
import { IndexWriter } from './index-writer.ts';

/** As in Accumulo: with more families than this, the default group stops listing them. */
export const MAX_TRACKED_FAMILIES = 1001;
/** Long keys that repeat take next to no room in a block, but a reader has to spell them all out. */
const MAX_EXPANSION = 16;

export interface GroupSettings {
  readonly blocks: BlockWriter;
  readonly bloom: BloomBuilder | undefined;
  readonly blockBytes: number;
  readonly indexBlockBytes: number;
}

interface Tally {
  entries: number;
}

/** Writes the data blocks and the index of one locality group. */
export class GroupWriter {
  entries = 0;
  private readonly encoder = new DataBlockEncoder();
  private readonly index: IndexWriter;
  private readonly maxDecodedBytes: number;
  private readonly listed: ReadonlySet<string>;
  private readonly tallyMemo = new BytesMemo((family) => this.tallyOf(family));
  private tallies: Map<string, Tally> | undefined;
  private lastBatch = EntryBatch.EMPTY;
  private firstKey: Key | undefined;

  constructor(
    private readonly name: string | undefined,
    readonly selection: FamilySelection,
    private readonly settings: GroupSettings,
  ) {
    this.index = new IndexWriter(settings.blocks, settings.indexBlockBytes);
    this.maxDecodedBytes = Math.min(MiB + settings.blockBytes * MAX_EXPANSION, LIMITS['decompressed size'] / 2);
    this.listed = new Set(selection.families.map(toLatin1));
    this.tallies = new Map(selection.inclusive ? [...this.listed].map((family) => [family, { entries: 0 }]) : []);
  }

  append(batch: EntryBatch): void {
    const { encoder, maxDecodedBytes } = this;
    const { blockBytes } = this.settings;
    const view = viewOf(batch.bytes);
    this.survey(batch);
    for (let entry = 0; entry < batch.count; entry++) {
      encoder.compare(batch, entry);
      const decodedBytes = batch.size(entry) + ENTRY_INDEX_BYTES;
      if (encoder.output.length >= blockBytes || encoder.decodedBytes + decodedBytes > maxDecodedBytes) {
        checkLimit('decompressed size', decodedBytes);
        this.closeBlock(batch.key(entry));
      }
      this.firstKey ??= ownKey(batch, entry);
      encoder.add(batch, view, entry);
      entry = encoder.addFollowing(batch, entry, blockBytes, maxDecodedBytes);
    }
    this.entries += batch.count;
  }

  finish(): WrittenGroup {
    this.closeBlock(undefined);
    const { name, firstKey, tallies, index } = this;
    const families = tallies && new Map([...tallies].map(([family, { entries }]) => [family, entries]));
    return { name, families, firstKey, dataBlocks: index.dataBlocks, root: index.root() };
  }

  /** Counts the families and fills the bloom filter. A group that has given up counting, and has no filter, needs neither. */
  private survey(batch: EntryBatch): void {
    const { bloom } = this.settings;
    const { bytes, index, count } = batch;
    for (let entry = 0, tally: Tally | undefined; entry < count && (this.tallies || this.listed.size > 0); entry++) {
      if (tally === undefined || !hasFamilyOfPrevious(batch, entry))
        tally = this.tallyMemo.get(bytes, batch.start(entry, FAMILY), batch.end(entry, FAMILY));
      tally.entries++;
    }
    if (bloom === undefined || count === 0) return;
    const last = (bloom.fields - 1) as Field;
    for (let entry = 0, before = this.lastBatch, at = before.count - 1; entry < count; before = batch, at = entry++) {
      if (at < 0 || compareThrough(last, before, at, batch, entry) !== 0)
        bloom.add(bytes, batch.start(entry, ROW), index[entry * STRIDE + bloom.fields]);
    }
    this.lastBatch = batch;
  }

  private closeBlock(nextKey: Key | undefined): void {
    const { encoder } = this;
    if (encoder.count === 0) return;
    const region = this.settings.blocks.write(encoder.output.written);
    this.index.add({ ...region, entries: encoder.count }, encoder.lastKey(), nextKey);
    encoder.startBlock();
  }

  private tallyOf(family: Uint8Array): Tally {
    const name = toLatin1(family);
    if (this.listed.has(name) !== this.selection.inclusive) {
      throw invalid(
        `The family ${printable(family)} does not belong to the locality group ${this.name ?? '(default)'}`,
      );
    }
    const known = this.tallies?.get(name);
    if (known !== undefined) return known;
    const tally = { entries: 0 };
    if (this.tallies?.size === MAX_TRACKED_FAMILIES) this.tallies = undefined;
    this.tallies?.set(name, tally);
    return tally;
  }
}

function hasFamilyOfPrevious({ bytes, index }: EntryBatch, entry: number): boolean {
  const at = entry * STRIDE + FAMILY;
  return compareRegions(bytes, index[at], index[at + 1], bytes, index[at - STRIDE], index[at + 1 - STRIDE]) === 0;
}

/** A key that does not keep its batch alive. */
function ownKey(batch: EntryBatch, entry: number): Key {
  const { row, family, qualifier, visibility, timestamp, deleted } = batch.key(entry);
  return new Key(row, family, qualifier, visibility, timestamp, deleted);
}
