import { toText } from '../../base/bytes.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { Entry, INSPECT, type JsonBytes, type JsonEntry, jsonBytes, type TextEntry } from '../../data/entry.ts';
import { sameRow } from '../../data/rows.ts';

/** The entries that a scan returned for one row, in key order. */
export interface Row {
  readonly row: Uint8Array;
  readonly entries: Entry[];
}

/** A row as the client gives it. */
export class ScannedRow implements Row {
  /** @internal */
  constructor(
    readonly row: Uint8Array,
    readonly entries: Entry[],
  ) {}

  /**
   * Each column's value as text, under `family:qualifier`, or just the qualifier where the family is empty. Of several
   * versions or labels of one column, it has the newest.
   */
  toObject(): Record<string, string> {
    const newest = new Map<string, Entry>();
    for (const entry of this.entries) {
      const name =
        entry.family.length === 0 ? toText(entry.qualifier) : `${toText(entry.family)}:${toText(entry.qualifier)}`;
      const other = newest.get(name);
      if (other === undefined || entry.timestamp > other.timestamp) newest.set(name, entry);
    }
    return Object.fromEntries(Array.from(newest, ([name, { value }]) => [name, toText(value)]));
  }

  toJSON(): { row: JsonBytes; entries: JsonEntry[] } {
    return { row: jsonBytes(this.row), entries: this.entries.map((entry) => entry.toJSON()) };
  }

  /** @internal */
  [INSPECT](): { row: string; entries: Omit<TextEntry, 'row'>[] } {
    const entries = this.entries.map((entry) => entry.toText()).map(({ row: _, ...cell }) => cell);
    return { row: toText(this.row), entries };
  }
}

/** Requires: a batch of whole rows. */
export function rowsOf(batch: EntryBatch): ScannedRow[] {
  const rows: ScannedRow[] = [];
  for (let position = 0; position < batch.count; position++) {
    const entry = new Entry(batch, position);
    if (position > 0 && sameRow(batch, position - 1, batch, position)) rows[rows.length - 1].entries.push(entry);
    else rows.push(new ScannedRow(entry.row, [entry]));
  }
  return rows;
}
