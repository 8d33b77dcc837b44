import { compareRegions, EMPTY, plain } from '../base/bytes.ts';
import { firstWhere } from '../base/collections.ts';
import { compareVersions, Key, MAX_TIMESTAMP } from './key.ts';
import type { Range } from './range.ts';

// An entry is STRIDE words of the index. The first six are offsets into the bytes: each field ends where the next starts.
export const ROW = 0;
export const FAMILY = 1;
export const QUALIFIER = 2;
export const VISIBILITY = 3;
export const VALUE = 4;
export const END = 5;
export const TIME_LOW = 6;
export const TIME_HIGH = 7;
export const FLAGS = 8;
export const STRIDE = 9;

const LATEST_LOW = -1;
const LATEST_HIGH = 0x7fffffff;

export type Field = typeof ROW | typeof FAMILY | typeof QUALIFIER | typeof VISIBILITY | typeof VALUE;

export const DELETED = 1;
/** Only in a batch of mutations: the tablet chooses the timestamp. */
export const UNSTAMPED = 2;
/** Only in a batch of mutations: this update belongs to the same mutation as the one before it. */
export const CONTINUES = 4;

/**
 * Many entries in two arrays: the one shape in which they leave a memtable or a block, pass through iterators and
 * travel as mutations. An entry's fields are adjacent, but entries may lie anywhere in `bytes`, so slicing and filtering
 * copy no keys or values. `bytes` can therefore hold entries that were filtered out: only `encodeBatches` may send it on.
 *
 * Once handed to anyone, a batch is never changed, and may be kept.
 */
export class EntryBatch {
  static readonly EMPTY = new EntryBatch(EMPTY, new Int32Array(0));

  readonly bytes: Uint8Array;
  readonly count: number;

  constructor(
    bytes: Uint8Array,
    readonly index: Int32Array,
  ) {
    this.bytes = plain(bytes);
    this.count = (index.length / STRIDE) | 0;
  }

  /** The memory that holding this batch keeps alive. */
  get memoryBytes(): number {
    return this.bytes.buffer.byteLength + this.index.buffer.byteLength;
  }

  start(entry: number, field: Field): number {
    return this.index[entry * STRIDE + field];
  }

  end(entry: number, field: Field): number {
    return this.index[entry * STRIDE + field + 1];
  }

  /** A view, not a copy. */
  field(entry: number, field: Field): Uint8Array {
    const start = this.start(entry, field);
    const end = this.end(entry, field);
    return start === end ? EMPTY : this.bytes.subarray(start, end);
  }

  /** The length of the entry's key and value. */
  size(entry: number): number {
    return this.end(entry, VALUE) - this.start(entry, ROW);
  }

  /** The length of all keys and values. */
  totalSize(): number {
    let bytes = 0;
    for (let entry = 0; entry < this.count; entry++) bytes += this.size(entry);
    return bytes;
  }

  countDeletes(): number {
    let deletes = 0;
    for (let entry = 0; entry < this.count; entry++) if (this.has(entry, DELETED)) deletes++;
    return deletes;
  }

  timestamp(entry: number): bigint {
    const at = entry * STRIDE;
    return (BigInt(this.index[at + TIME_HIGH]) << 32n) | BigInt(this.index[at + TIME_LOW] >>> 0);
  }

  /** Whether the timestamp is the greatest, as it is in nearly every bound of a range. */
  isLatest(entry: number): boolean {
    const at = entry * STRIDE;
    return this.index[at + TIME_HIGH] === LATEST_HIGH && this.index[at + TIME_LOW] === LATEST_LOW;
  }

  has(entry: number, flag: number): boolean {
    return (this.index[entry * STRIDE + FLAGS] & flag) !== 0;
  }

  key(entry: number): Key {
    return Key.sharing(
      this.field(entry, ROW),
      this.field(entry, FAMILY),
      this.field(entry, QUALIFIER),
      this.field(entry, VISIBILITY),
      this.timestamp(entry),
      this.has(entry, DELETED),
    );
  }

  compareField(entry: number, field: Field, other: Uint8Array): number {
    return compareRegions(this.bytes, this.start(entry, field), this.end(entry, field), other, 0, other.length);
  }

  compareToKey(entry: number, key: Key): number {
    return (
      this.compareField(entry, ROW, key.row) ||
      this.compareField(entry, FAMILY, key.family) ||
      this.compareField(entry, QUALIFIER, key.qualifier) ||
      this.compareField(entry, VISIBILITY, key.visibility) ||
      compareVersions(this.timestamp(entry), this.has(entry, DELETED), key)
    );
  }

  /** The first entry that is not before the range, or `count`. Requires: a sorted batch. */
  firstIn({ start, startInclusive }: Range): number {
    return start === undefined ? 0 : this.firstFrom(start, startInclusive);
  }

  /** The first entry that is past the range, or `count`. Requires: a sorted batch. */
  firstPast({ end, endInclusive }: Range): number {
    return end === undefined ? this.count : this.firstFrom(end, !endInclusive);
  }

  private firstFrom(key: Key, inclusive: boolean): number {
    const least = inclusive ? 0 : 1;
    return firstWhere(0, this.count, (entry) => this.compareToKey(entry, key) >= least);
  }

  slice(from: number, to: number = this.count): EntryBatch {
    if (from === 0 && to === this.count) return this;
    return from >= to ? EntryBatch.EMPTY : new EntryBatch(this.bytes, this.index.subarray(from * STRIDE, to * STRIDE));
  }

  /** The entries that `keeps` accepts. It is asked once about each, in order. */
  filter(keeps: (entry: number) => boolean): EntryBatch {
    // It has too many callers for `keeps` to be inlined. So those in every scan first look whether there is anything to drop.
    const { index, count } = this;
    let entry = 0;
    while (entry < count && keeps(entry)) entry++;
    if (entry >= count - 1) return this.slice(0, entry);

    const leading = entry;
    let kept: Int32Array | undefined;
    let to = entry * STRIDE;
    for (entry++; entry < count; entry++) {
      if (!keeps(entry)) continue;
      kept ??= index.slice();
      for (let word = 0, from = entry * STRIDE; word < STRIDE; word++) kept[to++] = index[from + word];
    }
    if (kept !== undefined) return new EntryBatch(this.bytes, kept.subarray(0, to));
    return leading === 0 ? EntryBatch.EMPTY : this.slice(0, leading);
  }

  /** The given entries, in the given order. */
  pick(entries: readonly number[]): EntryBatch {
    const picked = new Int32Array(entries.length * STRIDE);
    let to = 0;
    for (const entry of entries) {
      for (let word = 0, from = entry * STRIDE; word < STRIDE; word++) picked[to++] = this.index[from + word];
    }
    return new EntryBatch(this.bytes, picked);
  }
}

/** Compares two entries field by field, from the row through `last`. */
export function compareThrough(last: Field, a: EntryBatch, i: number, b: EntryBatch, j: number): number {
  for (let field = ROW, x = i * STRIDE, y = j * STRIDE; field <= last; field++, x++, y++) {
    const order = compareRegions(a.bytes, a.index[x], a.index[x + 1], b.bytes, b.index[y], b.index[y + 1]);
    if (order !== 0) return order;
  }
  return 0;
}

export function sameCell(a: EntryBatch, i: number, b: EntryBatch, j: number): boolean {
  return compareThrough(VISIBILITY, a, i, b, j) === 0;
}

/** Key order. */
export function compareEntries(a: EntryBatch, i: number, b: EntryBatch, j: number): number {
  const x = i * STRIDE;
  const y = j * STRIDE;
  return (
    compareThrough(VISIBILITY, a, i, b, j) ||
    b.index[y + TIME_HIGH] - a.index[x + TIME_HIGH] ||
    (b.index[y + TIME_LOW] >>> 0) - (a.index[x + TIME_LOW] >>> 0) ||
    (b.index[y + FLAGS] & DELETED) - (a.index[x + FLAGS] & DELETED)
  );
}

/** Whether the batch is sorted, and starts no earlier than the one before it ends. Requires: it is not empty. */
export function followsInOrder(before: EntryBatch | undefined, batch: EntryBatch): boolean {
  if (before !== undefined && before.count > 0 && compareEntries(before, before.count - 1, batch, 0) > 0) return false;
  for (let entry = 1; entry < batch.count; entry++)
    if (compareEntries(batch, entry - 1, batch, entry) > 0) return false;
  return true;
}

/** Writes a timestamp into the entry that starts at word `at` of an index. */
export function setTimestamp(index: Int32Array, at: number, timestamp: bigint): void {
  const latest = timestamp === MAX_TIMESTAMP;
  index[at + TIME_LOW] = latest ? LATEST_LOW : Number(BigInt.asIntN(32, timestamp));
  index[at + TIME_HIGH] = latest ? LATEST_HIGH : Number(timestamp >> 32n);
}
