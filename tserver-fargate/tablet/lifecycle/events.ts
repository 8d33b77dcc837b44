import { type RowsEvent, withEvent } from '../../../lib/metadata/change-history.ts';
import type { TabletRecord } from '../../../lib/metadata/tablets.ts';
import { type FlushDeps, flushRegardless } from '../compaction/flush.ts';
import type { LayoutHold, Tablet } from '../tablet.ts';

/**
 * Gives a change of the tablet's files its place among the writes. It runs `atMoment` between two writes, flushes all the
 * writes before that moment and none after it, and then runs `commit`. That must pass the record through `noteEvent`, which
 * puts the event into the change feed at the same place.
 */
export async function betweenWrites<T>(
  deps: FlushDeps,
  tablet: Tablet,
  hold: LayoutHold,
  event: RowsEvent,
  atMoment: () => T,
  commit: (result: T, noteEvent: (record: TabletRecord) => TabletRecord) => Promise<void>,
): Promise<void> {
  try {
    const [result, earlier, sequence] = await tablet.whilePaused(
      hold,
      () => [atMoment(), tablet.freeze(hold), tablet.sequencer.beginEvent()] as const,
    );
    await flushRegardless(deps, tablet, hold, 'system', earlier);
    const retentionMs = (): number => tablet.table.settings.get('table.changes.retention');
    await commit(result, (record) => withEvent(record, sequence, event, retentionMs(), deps.runtime.clock.wallMs()));
  } finally {
    tablet.endEvent(hold);
  }
}
