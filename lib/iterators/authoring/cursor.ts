import type { BytesLike } from '../../base/bytes.ts';
import { firstWhere } from '../../base/collections.ts';
import { EntryBatch } from '../../data/batch.ts';
import type { Key, KeyDepth } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import { ALL_FAMILIES, type EntryIterator, type FamilySelection } from '../contract.ts';
import { leastKeyOf } from '../parts/keys.ts';
import { Selection } from '../parts/layer.ts';

export interface KeyValue {
  readonly key: Key;
  readonly value: BytesLike;
}

/** What a walk may yield. It is an interface so that the engine's own cases can be left out of the published types. */
interface Yields {
  readonly output: KeyValue;
  readonly frontier: Key;
  /** @internal */
  readonly outputBatch: EntryBatch;
  /** @internal */
  readonly needsEntries: BatchCursor;
}

/** A part of a walk: synchronous code that is suspended wherever it must wait. Call one with `yield*`. */
export type Steps<Result = void> = Generator<Yields[keyof Yields], Result, void>;

/** A place in a source. Its generator methods may wait for entries: call them with `yield*`. */
export class BatchCursor {
  /** The last batch that had entries, and the current one of them. */
  batch = EntryBatch.EMPTY;
  position = 0;
  ended = true;
  private range = new Range();
  private families = ALL_FAMILIES;
  private sought = false;
  /** The furthest key skipped to. */
  private floor: Key | undefined;
  /** Set while the source is still short of `floor`. Trying one more batch first makes short skips cheap. */
  private skip: 'read on' | 'seek' | undefined;

  constructor(private readonly source: EntryIterator) {}

  /** An independent cursor, which sees what `select` leaves of each batch. */
  fork(select?: (batch: EntryBatch) => EntryBatch): BatchCursor {
    return new BatchCursor(select ? new Selection(this.source.fork(), select) : this.source.fork());
  }

  seek(range: Range, families: FamilySelection): void {
    this.range = range;
    this.families = families;
    this.batch = EntryBatch.EMPTY;
    this.position = 0;
    this.ended = false;
    this.sought = false;
    this.floor = undefined;
    this.skip = undefined;
  }

  get isSpent(): boolean {
    return this.position === this.batch.count && !this.ended;
  }

  /** Requires: `ready` returned true. */
  key(): Key {
    return this.batch.key(this.position);
  }

  /** A key that no entry still to come sorts before. It may be that of a hidden entry, so it must never be shown. */
  reached(): Key | undefined {
    if (!this.isSpent) return this.ended ? undefined : this.key();
    const frontier = this.sought ? this.source.frontier() : undefined;
    return this.floor === undefined || (frontier && frontier.compare(this.floor) > 0) ? frontier : this.floor;
  }

  /** Passes over the entries before `key`. It never moves back. */
  skipTo(key: Key): void {
    const { batch, floor } = this;
    if (this.ended || (floor !== undefined && floor.compare(key) >= 0)) return;
    this.floor = key;
    this.position = this.firstFrom(key);
    if (!this.isSpent || (batch.count > 0 && batch.compareToKey(batch.count - 1, key) >= 0)) return;
    this.ended = this.range.endsBefore(key);
    this.skip ??= 'read on';
  }

  /**
   * Waits for an entry, and says whether there is one (that sorts before `end`, if given). `resumesAt` says that the
   * walk holds nothing back, and could start again from the row, family or cell that this cursor has reached.
   */
  *ready(resumesAt?: KeyDepth, end?: Key): Steps<boolean> {
    for (;;) {
      const reached = resumesAt !== undefined || this.isSpent ? this.reached() : undefined;
      if (resumesAt && reached) yield leastKeyOf(reached, resumesAt);
      if (this.ended) return false;
      if (!this.isSpent) return end === undefined || this.batch.compareToKey(this.position, end) < 0;
      if (reached && end && reached.compare(end) >= 0) return false;
      yield this;
    }
  }

  /** Some of the entries before `end`, or `undefined` once there are no more. */
  *take(resumesAt?: KeyDepth, end?: Key): Steps<EntryBatch | undefined> {
    if (!(yield* this.ready(resumesAt, end))) return undefined;
    const from = this.position;
    this.position = end === undefined ? this.batch.count : this.firstFrom(end);
    return this.batch.slice(from, this.position);
  }

  /** Reads one batch, if one is needed. Only the walk's driver calls it. */
  async load(): Promise<void> {
    if (!this.isSpent) return;
    const { source, floor } = this;
    if (!this.sought || this.skip === 'seek') {
      const rest = floor === undefined ? this.range : this.range.intersect(new Range(floor));
      this.ended = rest === undefined;
      if (rest === undefined) return;
      source.seek(rest, this.families);
      this.sought = true;
      this.skip = undefined;
    }
    const batch = await source.next();
    this.ended = batch === undefined;
    if (batch !== undefined && batch.count > 0) {
      this.batch = batch;
      this.position = 0;
      if (floor !== undefined) this.position = this.firstFrom(floor);
    }
    if (this.skip === undefined || floor === undefined) return;
    this.skip = this.isSpent && (source.frontier()?.compare(floor) ?? -1) < 0 ? 'seek' : undefined;
  }

  /** Gallops, because the key is mostly near. */
  private firstFrom(key: Key): number {
    const { batch } = this;
    let low = this.position;
    let stride = 1;
    for (; low + stride <= batch.count && batch.compareToKey(low + stride - 1, key) < 0; stride *= 2) low += stride;
    return firstWhere(low, Math.min(low + stride - 1, batch.count), (entry) => batch.compareToKey(entry, key) >= 0);
  }
}
