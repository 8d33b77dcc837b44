import { equalBytes } from '../../lib/data/bytes.ts';
import { cutSpan, type RowSpan, spanHolds, spansWithin } from '../../lib/data/row-span.ts';
import { sortedDistinct } from '../../lib/data/sorting.ts';
import { asManyAsFit, fitsOneCommit } from '../../lib/metadata/tablet-changes.ts';
import type { TabletRecord } from '../../lib/metadata/tablets.ts';
import { flushRegardless } from './flush.ts';
import { Receipts } from './receipts.ts';
import { KEPT, referencesIn, type Shares, weigh } from './shares.ts';
import { Tablet } from './tablet.ts';
import { TabletClock } from './tablet-clock.ts';

/** Those of the rows at which a tablet with this extent can split, in order. */
export function splitPointsInside(extent: RowSpan, rows: readonly Uint8Array[]): Uint8Array[] {
  return sortedDistinct(
    rows.filter((row) => spanHolds(extent, row) && !(extent.through && equalBytes(row, extent.through))),
  );
}

/**
 * Swaps the tablet for its pieces in one commit, and pauses writes only for that. No data is copied: the pieces share
 * its files and its memtables. It uses as many of the rows as fit in a commit. Requires: the memory lock.
 */
export async function split(tablet: Tablet, at: readonly Uint8Array[]): Promise<void> {
  const { context } = tablet;
  // Nothing may begin to name a dead server's log.
  if (tablet.record.logs.some(({ id }) => id !== context.log.id)) await flushRegardless(tablet);
  const points = splitPointsInside(tablet.rows, at).map((row) => row.slice());
  if (points.length === 0) return;
  const extentsFor = (count: number): RowSpan[] =>
    cutSpan(
      tablet.rows,
      Array.from({ length: count }, (_, i) => points[Math.floor(((i + 0.5) * points.length) / count)]),
    );
  const { record: planned } = tablet;
  const extents = extentsFor(
    asManyAsFit(points.length, (count) => fitsOneCommit([planned], piecesOf(planned, extentsFor(count), KEPT))),
  );
  const shares = await weigh(context.files, tablet.table.settings, planned.files, extents);

  await tablet.whilePaused(() =>
    tablet.commit(
      (record) => piecesOf({ ...record, time: tablet.clock.time }, extents, shares),
      (records) => {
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
        for (const piece of pieces) {
          piece.lastWriteMs = tablet.lastWriteMs;
          context.tablets.add(piece);
        }
      },
    ),
  );
}

export function piecesOf(record: TabletRecord, extents: readonly RowSpan[], shares: Shares): TabletRecord[] {
  return extents.map((extent) => ({
    ...record,
    rows: extent,
    files: referencesIn(record.files, extent, shares),
    imports: record.imports?.flatMap((mark) => spansWithin([mark.rows], extent).map((rows) => ({ ...mark, rows }))),
  }));
}
