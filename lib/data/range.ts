import { type BytesLike, successor, toBytes } from '../base/bytes.ts';
import { chunksOf, mergeIntervals } from '../base/collections.ts';
import { invalid } from '../base/errors.ts';
import { checkOptions } from '../base/options/check.ts';
import { Key, type KeyDepth } from './key.ts';

export interface RangeOptions {
  /** @default true */
  readonly startInclusive?: boolean;
  /** @default true */
  readonly endInclusive?: boolean;
}

const DEPTHS: readonly KeyDepth[] = ['row', 'family', 'qualifier', 'visibility', 'timestamp'];

/** The keys between two bounds. A missing bound is no bound. */
export class Range {
  readonly start: Key | undefined;
  readonly end: Key | undefined;
  readonly startInclusive: boolean;
  readonly endInclusive: boolean;

  /** A bound is a key, or a row, which is then included or excluded whole. `new Range()` holds every key. */
  constructor(start?: Key | BytesLike, end?: Key | BytesLike, options: RangeOptions = {}) {
    checkOptions('Range', options);
    const { startInclusive = true, endInclusive = true } = options;
    if (start === undefined || start instanceof Key) {
      this.start = start;
      this.startInclusive = start === undefined || startInclusive;
    } else {
      this.start = startInclusive ? new Key(start) : Key.sharing(successor(toBytes(start)));
      this.startInclusive = true;
    }
    if (end === undefined || end instanceof Key) {
      this.end = end;
      this.endInclusive = end === undefined || endInclusive;
    } else {
      this.end = endInclusive ? Key.sharing(successor(toBytes(end))) : new Key(end);
      this.endInclusive = false;
    }
    const order = this.start && this.end ? this.start.compare(this.end) : -1;
    if (order > 0 || (order === 0 && !this.startInclusive)) {
      throw invalid(`Start key must be less than end key in range (${this.start}, ${this.end})`);
    }
  }

  /** The keys that have exactly the given fields. */
  static exact(
    row: BytesLike,
    family?: BytesLike,
    qualifier?: BytesLike,
    visibility?: BytesLike,
    timestamp?: bigint | number,
  ): Range {
    const depth = [row, family, qualifier, visibility, timestamp].findLastIndex((field) => field !== undefined);
    const key = new Key(row, family, qualifier, visibility, timestamp);
    return new Range(key, key.followingKey(DEPTHS[depth]), { endInclusive: false });
  }

  /** The keys whose last given field starts with it, and that have exactly the fields before that one. */
  static prefix(row: BytesLike, family?: BytesLike, qualifier?: BytesLike, visibility?: BytesLike): Range {
    const start = new Key(row, family, qualifier, visibility);
    const depth = [row, family, qualifier, visibility].findLastIndex((field) => field !== undefined);
    const fields = [start.row, start.family, start.qualifier, start.visibility];
    const next = afterPrefix(fields[depth]);
    if (next === undefined) {
      return new Range(start, depth === 0 ? undefined : start.followingKey(DEPTHS[depth - 1]), { endInclusive: false });
    }
    fields[depth] = next;
    return new Range(start, new Key(fields[0], fields[1], fields[2], fields[3]), { endInclusive: false });
  }

  /** The same keys as sorted ranges that neither overlap nor touch. */
  static mergeOverlapping(ranges: Iterable<Range>): Range[] {
    const sorted = [...ranges].sort((a, b) => a.compare(b));
    const bounds = mergeIntervals(sorted, joins, (a, b) => compareEnds(a, b) > 0);
    return chunksOf(bounds, 2).map(([from, to]) => (from === to ? from : Range.around(from, to)));
  }

  /** @internal From the start of one range to the end of another. */
  static around(from: Range, to: Range): Range {
    return new Range(from.start, to.end, { startInclusive: from.startInclusive, endInclusive: to.endInclusive });
  }

  contains(key: Key): boolean {
    return !this.startsAfter(key) && !this.endsBefore(key);
  }

  startsAfter(key: Key): boolean {
    return this.start !== undefined && key.compare(this.start) < (this.startInclusive ? 0 : 1);
  }

  endsBefore(key: Key): boolean {
    return this.end !== undefined && key.compare(this.end) > (this.endInclusive ? 0 : -1);
  }

  /** The keys in both ranges, or `undefined` if there are none. */
  intersect(other: Range): Range | undefined {
    const from = compareStarts(this, other) >= 0 ? this : other;
    const to = compareEnds(this, other) <= 0 ? this : other;
    const order = from.start && to.end ? from.start.compare(to.end) : -1;
    if (order > 0 || (order === 0 && !(from.startInclusive && to.endInclusive))) return undefined;
    return from === to ? from : Range.around(from, to);
  }

  /** As `intersect`, but ranges that share no key are an error. */
  clip(other: Range): Range {
    const shared = this.intersect(other);
    if (shared === undefined) throw invalid(`Range ${other} does not overlap ${this}`);
    return shared;
  }

  /** Orders ranges by start, then by end. */
  compare(other: Range): number {
    return compareStarts(this, other) || compareEnds(this, other);
  }

  toString(): string {
    const start = this.start === undefined ? '(-inf' : `${this.startInclusive ? '[' : '('}${this.start}`;
    const end = this.end === undefined ? '+inf)' : `${this.end}${this.endInclusive ? ']' : ')'}`;
    return `${start},${end}`;
  }
}

function compareStarts(a: Range, b: Range): number {
  if (a.start === undefined || b.start === undefined)
    return Number(b.start === undefined) - Number(a.start === undefined);
  return a.start.compare(b.start) || Number(b.startInclusive) - Number(a.startInclusive);
}

function compareEnds(a: Range, b: Range): number {
  if (a.end === undefined || b.end === undefined) return Number(a.end === undefined) - Number(b.end === undefined);
  return a.end.compare(b.end) || Number(a.endInclusive) - Number(b.endInclusive);
}

/** Whether `second` starts before `first` has ended, or just there. */
function joins(first: Range, second: Range): boolean {
  if (first.end === undefined || second.start === undefined) return true;
  const order = second.start.compare(first.end);
  return order < 0 || (order === 0 && (first.endInclusive || second.startInclusive));
}

/** The least byte string after all that start with `prefix`, if there is one. */
function afterPrefix(prefix: Uint8Array): Uint8Array | undefined {
  const last = prefix.findLastIndex((byte) => byte !== 0xff);
  if (last < 0) return undefined;
  const next = prefix.slice(0, last + 1);
  next[last]++;
  return next;
}
