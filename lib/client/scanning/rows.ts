import { compareThrough, type EntryBatch, ROW } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Entry } from '../../data/entry.ts';

/** The entries that a scan returned for one row, in key order. */
export interface Row {
  readonly row: Uint8Array;
  readonly entries: Entry[];
}

function sameRow(a: EntryBatch, i: number, b: EntryBatch, j: number): boolean {
  return compareThrough(ROW, a, i, b, j) === 0;
}

function joined(batches: readonly EntryBatch[]): EntryBatch {
  if (batches.length === 1) return batches[0];
  const builder = new BatchBuilder();
  for (const batch of batches) for (let entry = 0; entry < batch.count; entry++) builder.addFrom(batch, entry);
  return builder.finish();
}

/** Cuts sorted batches anew, so that no row is in two. Requires: no batch is empty. */
export async function* cutBetweenRows(batches: AsyncIterable<EntryBatch>): AsyncGenerator<EntryBatch, void> {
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

export function rowsOf(batch: EntryBatch): Row[] {
  const rows: Row[] = [];
  for (let position = 0; position < batch.count; position++) {
    const entry = new Entry(batch, position);
    if (position > 0 && sameRow(batch, position - 1, batch, position)) rows[rows.length - 1].entries.push(entry);
    else rows.push({ row: entry.row, entries: [entry] });
  }
  return rows;
}
