import { compareBytes, equalBytes } from '../base/bytes.ts';
import { type EntryBatch, ROW } from './batch.ts';

const WORTH_IT_FROM = 256;
const PREFIX_BYTES = 4;
/** A double holds a prefix and a position. */
const POSITIONS = 2 ** (53 - 8 * PREFIX_BYTES);

/**
 * Sorts some entries of a batch in place. `compare` must order by row first. Most of the work is a sort of plain
 * numbers, which is many times quicker than calling `compare`, and leaves that little to do.
 */
export function sortByRow(batch: EntryBatch, entries: number[], compare: (a: number, b: number) => number): number[] {
  if (entries.length < WORTH_IT_FROM || batch.count > POSITIONS) return entries.sort(compare);
  const { bytes } = batch;
  const shared = sharedLength(batch, entries);
  const order = new Float64Array(entries.length);
  for (let i = 0; i < entries.length; i++) {
    const from = batch.start(entries[i], ROW) + shared;
    const end = batch.end(entries[i], ROW);
    let prefix = 0;
    for (let at = from; at < from + PREFIX_BYTES; at++) prefix = prefix * 256 + (at < end ? bytes[at] : 0);
    order[i] = prefix * POSITIONS + entries[i];
  }
  order.sort();

  for (let from = 0, to = 0; from < order.length; from = to) {
    const least = Math.floor(order[from] / POSITIONS) * POSITIONS;
    for (; to < order.length && order[to] < least + POSITIONS; to++) entries[to] = (order[to] - least) | 0;
    sortPart(entries, from, to, compare);
  }
  return entries;
}

/** How many bytes all the rows begin with. */
function sharedLength(batch: EntryBatch, entries: readonly number[]): number {
  const first = batch.field(entries[0], ROW);
  let shared = first.length;
  for (let i = 1; i < entries.length && shared > 0; i++) {
    const start = batch.start(entries[i], ROW);
    const most = Math.min(shared, batch.end(entries[i], ROW) - start);
    for (shared = 0; shared < most && batch.bytes[start + shared] === first[shared]; ) shared++;
  }
  return shared;
}

/** Most parts are a handful, which insertion sorts before the library's sort has begun. */
function sortPart(entries: number[], from: number, to: number, compare: (a: number, b: number) => number): void {
  if (to - from > 16) {
    for (const [i, entry] of entries.slice(from, to).sort(compare).entries()) entries[from + i] = entry;
    return;
  }
  for (let i = from + 1; i < to; i++) {
    const entry = entries[i];
    let at = i;
    for (; at > from && compare(entries[at - 1], entry) > 0; at--) entries[at] = entries[at - 1];
    entries[at] = entry;
  }
}

export function sortedDistinct(rows: readonly Uint8Array[]): Uint8Array[] {
  return rows.toSorted(compareBytes).filter((row, i, sorted) => i === 0 || !equalBytes(sorted[i - 1], row));
}
