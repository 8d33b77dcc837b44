// The rows in batches whose entries are grouped by row, as a scan's are in either direction.

import { type EntryBatch, ROW } from './batch.ts';
import { BatchBuilder } from './batch-builder.ts';

/** Sorted neighbours mostly differ late, so it reads backwards. */
export function sameRow(a: EntryBatch, i: number, b: EntryBatch, j: number): boolean {
  const start = a.start(i, ROW);
  const shift = b.start(j, ROW) - start;
  let at = a.end(i, ROW);
  if (b.end(j, ROW) - at !== shift) return false;
  while (--at >= start) if (a.bytes[at] !== b.bytes[at + shift]) return false;
  return true;
}

function joined(batches: readonly EntryBatch[]): EntryBatch {
  if (batches.length === 1) return batches[0];
  const builder = new BatchBuilder();
  for (const batch of batches) for (let entry = 0; entry < batch.count; entry++) builder.addFrom(batch, entry);
  return builder.finish();
}

/** Cuts batches anew, so that no row is in two. Requires: no batch is empty. */
export async function* cutBetweenRows(
  batches: AsyncIterable<EntryBatch> | Iterable<EntryBatch>,
): AsyncGenerator<EntryBatch, void> {
  let openRow: EntryBatch[] = [];
  for await (const batch of batches) {
    let from = 0;
    while (openRow.length > 0 && from < batch.count && sameRow(openRow[0], 0, batch, from)) from++;
    if (from > 0) openRow.push(batch.slice(0, from));
    if (from === batch.count) continue;
    if (openRow.length > 0) yield joined(openRow);

    let lastRow = batch.count - 1;
    while (lastRow > from && sameRow(batch, lastRow - 1, batch, lastRow)) lastRow--;
    if (lastRow > from) yield batch.slice(from, lastRow);
    openRow = [batch.slice(lastRow)];
  }
  if (openRow.length > 0) yield joined(openRow);
}

/** Counts rows over one batch after another. */
export class RowCounter {
  count = 0;

  /** `lastRow`, if given, has been counted before. */
  constructor(public lastRow?: Uint8Array) {}

  /** Counts the batch's rows until there are `maxRows` in all, and returns how many of its entries lie in those. */
  add(batch: EntryBatch, maxRows = Number.POSITIVE_INFINITY): number {
    let { count, lastRow } = this;
    let entry = 0;
    for (; entry < batch.count; entry++) {
      const continues =
        entry > 0
          ? sameRow(batch, entry - 1, batch, entry)
          : lastRow !== undefined && batch.compareField(0, ROW, lastRow) === 0;
      if (continues) continue;
      if (count >= maxRows) break;
      count++;
    }
    this.count = count;
    if (entry > 0) this.lastRow = batch.field(entry - 1, ROW);
    return entry;
  }
}
