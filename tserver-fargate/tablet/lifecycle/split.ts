import { cutSpan, type RowSpan } from '../../../lib/data/row-span.ts';
import { KEPT, piecesOf, splitPointsInside } from '../../../lib/metadata/reshaping.ts';
import { asManyAsFit, fitsOneCommit } from '../../../lib/metadata/tablet-changes.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import type { FileCache } from '../../files/file-cache.ts';
import { measurePortions } from '../../files/portions.ts';
import type { FlushDeps } from '../compaction/flush.ts';
import { flushRegardless } from '../compaction/flush.ts';
import { storeChanges } from '../compaction/store-changes.ts';
import type { LayoutHold, Tablet } from '../tablet.ts';

export interface SplitDeps extends FlushDeps {
  readonly log: LogWriter;
  readonly files: FileCache;
}

/**
 * Swaps the tablet for its pieces in one commit, and pauses writes only for that. No data is copied: the pieces share
 * its files and its memtables. It uses as many of the rows as fit in a commit.
 */
export async function split(
  deps: SplitDeps,
  tablet: Tablet,
  hold: LayoutHold,
  at: readonly Uint8Array[],
): Promise<void> {
  // The pieces would name every log that the tablet does. But garbage collection frees a dead server's log by the list of
  // tablets that named it when it closed, and would not know of them. A flush ends the need for such a log.
  if (tablet.record.logs.some(({ id }) => id !== deps.log.id)) await flushRegardless(deps, tablet, hold, 'close');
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
  const portions = await measurePortions(deps.files, tablet.table, planned.files, extents);
  // The feed's cells mix all rows, so each piece would store them all again. Most are stored before the pause.
  await storeChanges(deps, tablet, hold);
  await tablet.whilePaused(hold, async () => {
    await storeChanges(deps, tablet, hold);
    await tablet.splitInto(hold, (record) => piecesOf(record, extents, portions));
  });
}
