import { CumuloError } from '../../../lib/base/errors.ts';
import { type EntryBatch, followsInOrder } from '../../../lib/data/batch.ts';
import type { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import type { RangeList } from '../../../lib/data/range-list.ts';
import { spanHolds } from '../../../lib/data/row-span.ts';
import type { ValueOf } from '../../thrift/types.ts';
import type { batchScanPage, Extent } from '../api/data.ts';
import { isNotServed } from '../failures.ts';
import type { Pages } from './pages.ts';

type Part = readonly [Extent, RangeList];

/** How many extents are read at once. */
export const READ_AHEAD = 4;
const PAGE_ENTRIES = 10_000;

/** Sends one extent after another, because a client can resume only one from its middle. */
export class BatchScan {
  /** Set while the current extent's keys have gone backwards or left its ranges, as a Java iterator's may. */
  private isStranded = false;
  private readonly reading: Pages[] = [];
  private finished = 0;
  private latest: EntryBatch | undefined;

  constructor(
    private readonly parts: readonly Part[],
    private readonly open: (...part: Part) => Pages,
    private readonly pageMs: number,
  ) {}

  /** Told only that the scan was interrupted, a client would go on from its last key, and skip or repeat entries. */
  get refusal(): CumuloError | undefined {
    if (!this.isStranded) return undefined;
    const message =
      'The batch scan was interrupted, and the last key of its iterators is no place to go on from. Scan again';
    return new CumuloError('ITERATOR_FAILED', message);
  }

  private get lastKey(): Key | undefined {
    return this.latest?.key(this.latest.count - 1);
  }

  async nextPage(): Promise<ValueOf<typeof batchScanPage>> {
    const page = {
      entries: [],
      notServed: [],
      finished: [],
      unfinished: undefined,
      lastKey: undefined,
      repeatsLastKey: false,
    };
    if (this.finished === this.parts.length) return { ...page, more: false };
    const { parts, reading, finished } = this;
    for (const part of parts.slice(finished + reading.length, finished + READ_AHEAD)) reading.push(this.open(...part));
    const [extent] = parts[finished];
    let entries: EntryBatch[];
    try {
      entries = await reading[0].take(PAGE_ENTRIES, this.pageMs);
    } catch (error) {
      if (!isNotServed(error)) throw error;
      if (this.isStranded) throw this.refusal;
      return { ...page, notServed: [[extent, this.rest()]], more: this.advance() };
    }
    if (reading[0].isDone) return { ...page, entries, finished: [extent], more: this.advance() };
    this.standAfter(entries);
    if (entries.length === 0 || this.isStranded) return { ...page, entries, more: true };
    return { ...page, entries, unfinished: extent, lastKey: this.lastKey, more: true };
  }

  async close(): Promise<void> {
    for (const pages of this.reading) pages.close();
  }

  private standAfter(entries: readonly EntryBatch[]): void {
    const [{ rows }, ranges] = this.parts[this.finished];
    for (const batch of entries) {
      const key = batch.key(batch.count - 1);
      const isInRanges = spanHolds(rows, key.row) && ranges.firstWithin(new Range(key, key)) !== undefined;
      this.isStranded ||= !isInRanges || !followsInOrder(this.latest, batch);
      this.latest = batch;
    }
  }

  /** What has not been sent of the current extent. */
  private rest(): RangeList {
    const [, ranges] = this.parts[this.finished];
    return ranges.within(new Range(this.lastKey, undefined, { startInclusive: false }));
  }

  /** Returns whether any extent is left. */
  private advance(): boolean {
    this.reading.shift();
    [this.latest, this.isStranded] = [undefined, false];
    return ++this.finished < this.parts.length;
  }
}
