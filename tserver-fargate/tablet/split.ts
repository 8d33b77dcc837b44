import { compareBytes, equalBytes } from '../../lib/data/bytes.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { LIMITS } from '../../lib/data/limits.ts';
import { cutSpan, intersectSpans, type RowSpan, spanHolds, spansWithin } from '../../lib/data/row-span.ts';
import { allFinished } from '../../lib/data/runtime/concurrency.ts';
import type { FileReference, TabletRecord } from '../../lib/metadata/tablets.ts';
import { PORT_LIMITS } from '../../lib/storage/ports.ts';
import { flushRegardless } from './flush.ts';
import { Receipts } from './receipts.ts';
import { Tablet } from './tablet.ts';
import { TabletClock } from './tablet-clock.ts';

/** Those of the rows at which a tablet with this extent can split, in order. */
export function splitPointsInside(extent: RowSpan, rows: readonly Uint8Array[]): Uint8Array[] {
  return rows
    .filter((row) => spanHolds(extent, row) && !(extent.through && equalBytes(row, extent.through)))
    .sort(compareBytes)
    .filter((row, i, sorted) => i === 0 || !equalBytes(sorted[i - 1], row));
}

/**
 * Swaps the tablet for its pieces in one commit, and pauses writes only for that. No data is copied: the pieces share
 * its files and its memtables. It uses as many of the rows as fit in a commit. Requires: the memory lock.
 */
export async function split(tablet: Tablet, at: readonly Uint8Array[]): Promise<void> {
  const { context } = tablet;
  // Nothing may begin to name a dead server's log.
  if (tablet.record.logs.some(({ id }) => id !== context.log.id)) await flushRegardless(tablet);
  const rows = asManyAsFit(splitPointsInside(tablet.rows, at), tablet.record);
  if (rows.length === 0) return;
  const extents = cutSpan(
    tablet.rows,
    rows.map((row) => row.slice()),
  );
  const shares = new Map(
    await allFinished(tablet.record.files.map(async (file) => [file.name, await weigh(tablet, file)] as const)),
  );

  const piecesOf = (record: TabletRecord): TabletRecord[] =>
    extents.map((extent) => ({
      ...record,
      rows: extent,
      time: tablet.clock.time,
      receipts: record.receipts?.flatMap((each) => spansWithin([each.rows], extent).map((rows) => ({ ...each, rows }))),
      // A compaction may have finished meanwhile. Its file is shared evenly.
      files: record.files.flatMap((file) =>
        narrow(file, extent, shares.get(file.name)?.(extent) ?? 1 / extents.length),
      ),
    }));

  await tablet.whilePaused(() =>
    tablet.commit(piecesOf, (records) => {
      const generations = tablet.freeze();
      for (const generation of generations) generation.spread *= records.length;
      const stored = tablet.receipts.toStored();
      const pieces = records.map((record) => {
        const shared = generations.map((generation) => generation.retain());
        return new Tablet(
          context,
          record,
          new TabletClock(record.time),
          new Receipts(context.runtime.clock, [{ stored, rows: record.rows }]),
          shared,
        );
      });
      tablet.close();
      for (const piece of pieces) context.tablets.add(piece);
    }),
  );
}

/** Each piece takes two changes (itself, and its claim on the log), each object one, and the log one. */
function asManyAsFit(rows: readonly Uint8Array[], record: TabletRecord): Uint8Array[] {
  const objects = record.files.length + (record.receipts?.length ?? 0);
  const byChanges = (PORT_LIMITS.commitChanges - objects - 1) / 2;
  const worstPieceBytes = (objects + 3) * (2 * LIMITS['split point size'] + 256);
  const fit = Math.max(1, Math.floor(Math.min(byChanges, PORT_LIMITS.commitBytes / worstPieceBytes)) - 1);
  if (rows.length <= fit) return [...rows];
  return Array.from({ length: fit }, (_, i) => rows[Math.floor(((i + 0.5) * rows.length) / fit)]);
}

/** The share of a reference that an extent holds: zero only if it is certain to hold no entry. */
async function weigh(tablet: Tablet, file: FileReference): Promise<(extent: RowSpan) => number> {
  const reader = await tablet.context.files.open(file, tablet.table.settings);
  const blocks = await reader.sampleIndex(file.rows);
  const total = sumOf(blocks, ({ bytes }) => bytes);
  return (extent) => {
    const { firstKey, lastKey } = reader;
    if (firstKey && extent.through && compareBytes(extent.through, firstKey.row) < 0) return 0;
    if (lastKey && extent.after && compareBytes(lastKey.row, extent.after) <= 0) return 0;
    const held = sumOf(blocks, ({ row, bytes }) => (spanHolds(extent, row) ? bytes : 0));
    return Math.max(total === 0 ? 0.5 : held / total, Number.EPSILON);
  };
}

function narrow(file: FileReference, extent: RowSpan, share: number): FileReference[] {
  const rows = intersectSpans(file.rows, extent);
  if (rows === undefined || share === 0) return [];
  return [{ ...file, rows, bytes: Math.ceil(file.bytes * share), entries: Math.round(file.entries * share) }];
}
