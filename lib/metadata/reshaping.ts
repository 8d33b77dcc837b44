// Arithmetic on tablets' records, for splitting, joining and compacting them. It reads and stores nothing.

import { equalBytes } from '../base/bytes.ts';
import { invariant } from '../base/errors.ts';
import type { RowSpan } from '../data/row-span.ts';
import { intersectSpans, sameSpan, spanAround, spanHolds, spansWithin } from '../data/row-span.ts';
import { sortedDistinct } from '../data/sorting.ts';
import type { Portion } from '../rfile/measure.ts';
import { changesWithin } from './change-history.ts';
import type { FileReference } from './references.ts';
import { joinReferences, sameReference } from './references.ts';
import type { TabletRecord } from './tablets.ts';

/** The most inputs of a compaction, and layers of a tablet. It keeps each change, with its counts, within one commit. */
export const MOST_FILES = 64;

/** What some of a reference's rows hold. There is no portion only if they are certain to hold no entry. */
export type Portions = (file: FileReference, rows: RowSpan) => Portion | undefined;

/** For planning: every reference that is cut stays, on each side of the cut. */
export const KEPT: Portions = ({ bytes, entries }) => ({ bytes, entries });
/** For planning: every reference that is cut turns out to hold nothing. */
export const EMPTIED: Portions = () => undefined;

/** What the references hold of some rows. */
export function referencesIn(files: readonly FileReference[], span: RowSpan, portions: Portions): FileReference[] {
  return files.flatMap((file) => {
    const rows = intersectSpans(file.rows, span);
    if (rows === undefined) return [];
    if (sameSpan(rows, file.rows)) return [file];
    const portion = portions(file, rows);
    return portion ? [{ ...file, rows, ...portion }] : [];
  });
}

/** Puts `outputs` where the run of `inputs` was; with no inputs, first. */
export function replaceFiles(
  files: readonly FileReference[],
  inputs: readonly FileReference[],
  outputs: readonly FileReference[],
): FileReference[] {
  const at = inputs.length === 0 ? 0 : files.findIndex((file) => sameReference(file, inputs[0]));
  invariant(
    at >= 0 && inputs.every((input, i) => files[at + i] && sameReference(files[at + i], input)),
    'the inputs are still neighbours in their tablet',
  );
  return files.toSpliced(at, inputs.length, ...outputs);
}

/** Those of the rows at which a tablet with this extent can split, in order. */
export function splitPointsInside(extent: RowSpan, rows: readonly Uint8Array[]): Uint8Array[] {
  return sortedDistinct(
    rows.filter((row) => spanHolds(extent, row) && !(extent.through && equalBytes(row, extent.through))),
  );
}

/** The tablet, cut into these extents. */
export function piecesOf(record: TabletRecord, extents: readonly RowSpan[], portions: Portions): TabletRecord[] {
  return extents.map((extent) => ({
    ...record,
    rows: extent,
    files: referencesIn(record.files, extent, portions),
    changes: changesWithin(record.changes, extent),
    imports: record.imports?.flatMap((mark) => spansWithin([mark.rows], extent).map((rows) => ({ ...mark, rows }))),
  }));
}

export function rowsOf(tablets: readonly { readonly rows: RowSpan }[]): RowSpan {
  return spanAround(tablets.map(({ rows }) => rows));
}

/** The data of closed neighbours, as one tablet. */
export function joined(tablets: readonly TabletRecord[]): TabletRecord {
  const { tableId, time } = tablets.reduce((a, b) => (b.time.last > a.time.last ? b : a));
  return { tableId, rows: rowsOf(tablets), time, logs: [], files: joinReferences(tablets.map(({ files }) => files)) };
}
