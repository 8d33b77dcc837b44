import { EMPTY } from '../base/bytes.ts';
import { firstWhere, mergeIntervals } from '../base/collections.ts';
import { invalid } from '../base/errors.ts';
import { checkLimit, LIMITS, MiB } from '../base/limits.ts';
import { atOnce, endsStep, type Steps, sortInSteps } from '../base/runtime/steps.ts';
import {
  compareEntries,
  compareThrough,
  DELETED,
  type EntryBatch,
  FAMILY,
  QUALIFIER,
  ROW,
  VISIBILITY,
} from './batch.ts';
import { BatchBuilder } from './batch-builder.ts';
import { decodeBatch, encodeBatches, encodedCount } from './batch-codec.ts';
import { Key, MAX_TIMESTAMP } from './key.ts';
import { Range } from './range.ts';
import { sortByRow } from './sorting.ts';

const UNBOUNDED = 8;
/** The flag of a bound whose own key is outside the range. */
export const EXCLUSIVE = 16;
/** Up to here, the bounds are sorted in one step, which is many times quicker. */
const SORTED_AT_ONCE_BYTES = MiB;
const PAST_SPLIT_POINTS = new Uint8Array(LIMITS['split point size'] + 1).fill(0xff);

/**
 * Sorted ranges that neither overlap nor touch, as a batch of two entries each: the start and the end. As objects, a
 * hundred thousand ranges take longer to sort, send and collect than to look up.
 */
export class RangeList implements Iterable<Range> {
  readonly length: number;

  private constructor(private readonly bounds: EntryBatch) {
    this.length = bounds.count / 2;
  }

  /** The same keys as the given ranges, which may overlap and come in any order. */
  static of(ranges: Iterable<Range>): RangeList {
    return atOnce(RangeList.inSteps(ranges, Number.POSITIVE_INFINITY));
  }

  static *inSteps(ranges: Iterable<Range>, sortedAtOnceBytes = SORTED_AT_ONCE_BYTES): Steps<RangeList> {
    return new RangeList(yield* merged(yield* boundsOf(ranges), sortedAtOnceBytes));
  }

  /** One range in the same form, to pass it to another thread. */
  static encodeOne(range: Range): Uint8Array {
    return encodeBatches([atOnce(boundsOf([range]))]);
  }

  static decodeOne(encoded: Uint8Array): Range {
    return new RangeList(decodeBatch(encoded)).at(0);
  }

  /** Decodes untrusted bytes. */
  static *decode(encoded: Uint8Array): Steps<RangeList> {
    checkLimit('ranges in a request', Math.floor(encodedCount(encoded) / 2));
    return yield* RangeList.ofBounds(decodeBatch(encoded));
  }

  /** Takes untrusted bounds, two for each range, as `addBound` makes them. The ranges may overlap and come in any order. */
  static *ofBounds(bounds: EntryBatch, sortedAtOnceBytes = SORTED_AT_ONCE_BYTES): Steps<RangeList> {
    if (bounds.count % 2 !== 0) throw invalid('Malformed ranges: the last has no end');
    const given = new RangeList(bounds);
    for (let i = 0; i < given.length; i++) {
      // Making a range checks it.
      if (compareEntries(bounds, 2 * i, bounds, 2 * i + 1) >= 0) given.at(i);
      if (endsStep(i)) yield;
    }
    return new RangeList(yield* merged(bounds, sortedAtOnceBytes));
  }

  encode(): Uint8Array {
    return encodeBatches([this.bounds]);
  }

  at(i: number): Range {
    return new Range(this.start(i), this.end(i), {
      startInclusive: !this.bounds.has(2 * i, EXCLUSIVE),
      endInclusive: !this.bounds.has(2 * i + 1, EXCLUSIVE),
    });
  }

  start(i: number): Key | undefined {
    return this.bound(2 * i);
  }

  end(i: number): Key | undefined {
    return this.bound(2 * i + 1);
  }

  /** Requires: at least one range. */
  get firstRow(): Uint8Array {
    return this.bounds.has(0, UNBOUNDED) ? EMPTY : this.bounds.field(0, ROW);
  }

  /** A row of the last tablet that the ranges reach, whatever the split points. Requires: at least one range. */
  get lastRow(): Uint8Array {
    const { end, endInclusive } = this.at(this.length - 1);
    if (end === undefined) return PAST_SPLIT_POINTS;
    // A tablet's first row is its predecessor's last and a zero byte.
    const endsBeforeFirstRow = !endInclusive && end.row.at(-1) === 0 && end.compare(Key.sharing(end.row)) <= 0;
    return endsBeforeFirstRow ? end.row.subarray(0, -1) : end.row;
  }

  /** The length of a range's keys. */
  size(i: number): number {
    return this.bounds.size(2 * i) + this.bounds.size(2 * i + 1);
  }

  /** Whether a range starts in a later row than the one before it ends in. */
  startsAnotherRow(i: number): boolean {
    return compareThrough(ROW, this.bounds, 2 * i - 1, this.bounds, 2 * i) < 0;
  }

  /** Whether no gap between the ranges begins or ends inside a cell. */
  get keepsCellsWhole(): boolean {
    const { bounds } = this;
    for (let end = 1, start = 2; start < bounds.count; end += 2, start += 2) {
      if (!bounds.has(end, EXCLUSIVE) || bounds.has(start, EXCLUSIVE)) return false;
      if (!bounds.isLatest(end) || !bounds.isLatest(start)) return false;
    }
    return true;
  }

  slice(from: number, to: number): RangeList {
    return new RangeList(this.bounds.slice(2 * from, 2 * to));
  }

  /** The parts of the ranges that lie in `limits`. */
  within(limits: Range): RangeList {
    const from = this.firstReaching(limits);
    const to = firstWhere(from, this.length, (i) => this.startsPast(i, limits));
    if (from === to) return this.slice(0, 0);
    const first = this.at(from);
    const last = to - from === 1 ? first : this.at(to - 1);
    const whole = Range.around(first, last);
    const cut = whole.intersect(limits);
    if (cut === undefined) return this.slice(0, 0);
    if (cut.compare(whole) === 0) return this.slice(from, to);
    const builder = new BatchBuilder((to - from) * 48, (to - from) * 2);
    addBound(builder, cut.start, cut.startInclusive);
    for (let entry = 2 * from + 1; entry < 2 * to - 1; entry++) builder.addFrom(this.bounds, entry);
    addBound(builder, cut.end, cut.endInclusive);
    return new RangeList(builder.finish());
  }

  /** From the start of the first range to the end of the last. Requires: at least one range. */
  get hull(): Range {
    return Range.around(this.at(0), this.at(this.length - 1));
  }

  /** The first of the parts that lie in `limits`. */
  firstWithin(limits: Range): Range | undefined {
    // A range may hold no key.
    for (let i = this.firstReaching(limits); i < this.length && !this.startsPast(i, limits); i++) {
      const part = this.at(i).intersect(limits);
      if (part !== undefined) return part;
    }
    return undefined;
  }

  *[Symbol.iterator](): Iterator<Range> {
    for (let i = 0; i < this.length; i++) yield this.at(i);
  }

  toArray(): Range[] {
    return [...this];
  }

  /** The position of the first range that does not end before the given one starts. */
  firstReaching({ start, startInclusive }: Range): number {
    if (start === undefined) return 0;
    const { bounds } = this;
    return firstWhere(0, this.length, (i) => {
      const end = 2 * i + 1;
      const least = startInclusive && !bounds.has(end, EXCLUSIVE) ? 0 : 1;
      return bounds.has(end, UNBOUNDED) || bounds.compareToKey(end, start) >= least;
    });
  }

  private startsPast(i: number, { end, endInclusive }: Range): boolean {
    const { bounds } = this;
    if (end === undefined || bounds.has(2 * i, UNBOUNDED)) return false;
    return bounds.compareToKey(2 * i, end) >= (endInclusive && !bounds.has(2 * i, EXCLUSIVE) ? 1 : 0);
  }

  private bound(entry: number): Key | undefined {
    const { bounds } = this;
    if (bounds.has(entry, UNBOUNDED)) return undefined;
    return Key.sharing(
      bounds.field(entry, ROW),
      bounds.field(entry, FAMILY),
      bounds.field(entry, QUALIFIER),
      bounds.field(entry, VISIBILITY),
      bounds.isLatest(entry) ? undefined : bounds.timestamp(entry),
      bounds.has(entry, DELETED),
    );
  }
}

function* boundsOf(ranges: Iterable<Range>): Steps<EntryBatch> {
  const expected = Array.isArray(ranges) ? ranges.length : 1;
  const builder = new BatchBuilder(expected * 48, expected * 2);
  let i = 0;
  for (const range of ranges) {
    addBound(builder, range.start, range.startInclusive);
    addBound(builder, range.end, range.endInclusive);
    if (endsStep(i++)) yield;
  }
  return builder.finish();
}

export function addBound(builder: BatchBuilder, key: Key | undefined, inclusive: boolean): void {
  if (key === undefined) {
    builder.add(EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, MAX_TIMESTAMP, UNBOUNDED);
    return;
  }
  const flags = (key.deleted ? DELETED : 0) | (inclusive ? 0 : EXCLUSIVE);
  builder.add(key.row, key.family, key.qualifier, key.visibility, EMPTY, key.timestamp, flags);
}

function* merged(bounds: EntryBatch, sortedAtOnceBytes: number): Steps<EntryBatch> {
  let apart = 2;
  for (; apart < bounds.count && !joins(bounds, apart - 1, apart); apart += 2) if (endsStep(apart / 2)) yield;
  if (apart >= bounds.count) return bounds;

  const starts: number[] = [];
  const open: number[] = [];
  for (let start = 0; start < bounds.count; start += 2) (bounds.has(start, UNBOUNDED) ? open : starts).push(start);
  const compareStarts = (a: number, b: number): number =>
    compareEntries(bounds, a, bounds, b) || Number(bounds.has(a, EXCLUSIVE)) - Number(bounds.has(b, EXCLUSIVE));
  const sorted =
    bounds.bytes.length <= sortedAtOnceBytes
      ? sortByRow(bounds, starts, compareStarts)
      : yield* sortInSteps(starts, compareStarts);
  yield;
  const kept = mergeIntervals(
    open.concat(sorted),
    (earlier, later) => joins(bounds, earlier + 1, later),
    (range, other) => endsLater(bounds, range + 1, other + 1),
  );
  // A range's end is the entry after its start.
  return bounds.pick(kept.map((start, i) => start + (i % 2)));
}

/** Whether one range starts before another has ended, or just there. */
function joins(bounds: EntryBatch, end: number, start: number): boolean {
  if (bounds.has(end, UNBOUNDED) || bounds.has(start, UNBOUNDED)) return true;
  const order = compareEntries(bounds, start, bounds, end);
  return order < 0 || (order === 0 && !(bounds.has(end, EXCLUSIVE) && bounds.has(start, EXCLUSIVE)));
}

function endsLater(bounds: EntryBatch, end: number, other: number): boolean {
  if (bounds.has(end, UNBOUNDED) || bounds.has(other, UNBOUNDED)) return !bounds.has(other, UNBOUNDED);
  const order = compareEntries(bounds, end, bounds, other);
  return order > 0 || (order === 0 && !bounds.has(end, EXCLUSIVE));
}
