// How a table's change feed holds writes, in memory and in files: as the cells of a sorted map of their own. A cell's value is
// an encoded batch of whole mutations, and its row is the sequence number of that batch's last entry. So memtables, flushes
// and RFiles serve the feed as they are, and a seek finds the place of a cursor.

import { EMPTY, viewOf } from '../../lib/base/bytes.ts';
import { type EntryBatch, ROW } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { mutationEnd } from '../../lib/data/mutation.ts';
import type { RowRange } from '../../lib/data/row-range.ts';

const ROW_BYTES = 8;
/** A reader decodes a whole cell to get at one mutation. A client's usual batch fits one, and is then not encoded again. */
const CELL_ENTRIES = 32_768;

/** A write, with the sequence number of its last entry. */
export interface NumberedWrite {
  readonly entries: EntryBatch;
  readonly encoded: Uint8Array;
  readonly sequence: number;
}

function rowOf(sequence: number): Uint8Array {
  const row = new Uint8Array(ROW_BYTES);
  viewOf(row).setBigUint64(0, BigInt(sequence));
  return row;
}

export function sequenceOf(cells: EntryBatch, cell: number): number {
  return Number(viewOf(cells.field(cell, ROW)).getBigUint64(0));
}

/** The rows of the cells that end after one number, and not after another. */
export function cellsBetween(after: number, through: number): RowRange {
  return { start: rowOf(after + 1), end: rowOf(through + 1) };
}

/** Each as a batch of one entry. */
export function* cellsOf({ entries, encoded, sequence }: NumberedWrite): Generator<EntryBatch> {
  for (let from = 0, to = 0; from < entries.count; from = to) {
    to = mutationEnd(entries, Math.min(from + CELL_ENTRIES, entries.count) - 1);
    const value = to - from === entries.count ? encoded : encodeBatches([entries.slice(from, to)]);
    const cell = new BatchBuilder(ROW_BYTES + value.length, 1);
    cell.add(rowOf(sequence - (entries.count - to)), EMPTY, EMPTY, EMPTY, value, 0n, 0);
    yield cell.finish();
  }
}
