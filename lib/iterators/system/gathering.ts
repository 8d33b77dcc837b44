import { KiB } from '../../base/limits.ts';
import { EntryBatch } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { type Key, leastKeyOfCell } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import type { RangeList } from '../../data/range-list.ts';
import { ALL_FAMILIES, type EntryIterator, type FamilySelection } from '../contract.ts';

const FIRST_RANGES = 16;
const MAX_RANGES = 256;
const FULL_BYTES = 64 * KiB;
const MIN_UNCOPIED_ENTRIES = 64;
const END_EXCLUDED = { endInclusive: false };

export interface Gathering {
  /** They must keep cells whole. */
  readonly ranges: RangeList;
  /** Asked between ranges, any of which may have waited for a read. */
  mustPause(): boolean;
}

/**
 * Leaves out the gaps between many small ranges, and returns their entries together. The layers above are then sought
 * once and work on whole batches, where a seek of the whole stack for each range would cost several times the lookup.
 */
export class GatheringIterator implements EntryIterator {
  private sought = new Range();
  private families = ALL_FAMILIES;
  /** The range to seek to next. */
  private position = 0;
  private reading = false;
  private quota = FIRST_RANGES;

  constructor(
    private readonly source: EntryIterator,
    private readonly gathering: Gathering,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    this.sought = range;
    this.families = families;
    this.position = this.gathering.ranges.firstReaching(range);
    this.reading = false;
    this.quota = FIRST_RANGES;
  }

  async next(): Promise<EntryBatch | undefined> {
    const { source, gathering, quota } = this;
    if (!this.reading && this.position === gathering.ranges.length) return undefined;
    this.quota = Math.min(quota * 4, MAX_RANGES);
    const output = new BatchBuilder(Math.min(quota, gathering.ranges.length) * 128, quota);
    for (let steps = 0; steps < quota && output.byteLength < FULL_BYTES && (this.reading || this.seekNext()); ) {
      const batch = await source.next();
      this.reading = batch !== undefined;
      if (batch === undefined) {
        if (++steps < quota && gathering.mustPause()) break;
      } else if (output.count === 0 && batch.count >= MIN_UNCOPIED_ENTRIES) {
        return batch;
      } else {
        for (let entry = 0; entry < batch.count; entry++) output.addFrom(batch, entry);
      }
    }
    return output.count === 0 ? EntryBatch.EMPTY : output.finish();
  }

  frontier(): Key | undefined {
    const { ranges } = this.gathering;
    const between = !this.reading && this.position > 0 && this.position < ranges.length;
    const next = between ? ranges.start(this.position) : undefined;
    return next ? leastKeyOfCell(next) : this.source.frontier();
  }

  fork(): EntryIterator {
    return new GatheringIterator(this.source.fork(), this.gathering);
  }

  private seekNext(): boolean {
    const { ranges } = this.gathering;
    const { sought } = this;
    while (this.position < ranges.length) {
      const at = this.position++;
      const start = at > 0 ? ranges.start(at) : undefined;
      // From the cell's least key, which may be a delete marker. The outer bounds are those of the seek alone.
      const between = new Range(
        start && leastKeyOfCell(start),
        at < ranges.length - 1 ? ranges.end(at) : undefined,
        END_EXCLUDED,
      );
      const part = between.intersect(sought);
      if (part === undefined) continue;
      this.source.seek(part, this.families);
      return true;
    }
    return false;
  }
}
