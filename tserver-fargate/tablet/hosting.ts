import { hasCode, isRetryable, messageOf } from '../../lib/data/errors.ts';
import { type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import { checkAborted, retry } from '../../lib/data/runtime/waiting.ts';
import { isAlive } from '../../lib/metadata/leases.ts';
import type { Transaction, Versioned } from '../../lib/metadata/store.ts';
import { replaceTablets } from '../../lib/metadata/tablet-changes.ts';
import { isClosed, notServing, type StoredTablet, type TabletRecord, tabletRef } from '../../lib/metadata/tablets.ts';
import type { ServerContext } from '../context.ts';
import { flushRegardless } from './flush.ts';
import { Recovery } from './recovery.ts';
import { Tablet } from './tablet.ts';

/**
 * Takes over a tablet that has no live owner. It replays first and then commits, on condition that the record is still
 * the one that it replayed. That commit names our log before our first write, and keeps the old ones until a flush.
 */
export async function host(context: ServerContext, tableId: string, rows: RowSpan): Promise<void> {
  const { store, self, log, runtime } = context;
  const found = await store.read(tabletRef(tableId, rows));
  if (found === undefined || !sameSpan(found.value.rows, rows)) throw notServing(tableId, rows, 'no longer exists');
  const { owner } = found.value;
  if (owner !== undefined && (await isAlive(store, owner.id))) throw notServing(tableId, rows, 'has an owner');
  // After the record was read: taking a table offline changes the catalog first, and then every tablet's record.
  const table = (await context.catalog.refresh()).anyTable(tableId);
  if (!table.isOnline && isClosed(found.value)) throw notServing(tableId, rows, 'is offline');

  const recovery = new Recovery(context, found.value);
  try {
    const opened = await context.lists.open(found.value);
    await recovery.run();
    const logs = [...recovery.neededLogs, { id: log.id, firstCounter: log.applied + 1 }];
    const record = { ...opened, owner: self, logs, time: recovery.clock.time, damage: undefined };
    await ifUnchanged(context, found, (tx) => replaceTablets(tx, context.lists, [found.value], [record]));
    checkAborted(context.signal);
    const tablet = new Tablet(
      context,
      record,
      recovery.clock,
      recovery.receipts,
      recovery.generation ? [recovery.generation] : [],
    );
    tablet.lastWriteMs = runtime.clock.monotonicMs();
    context.tablets.add(tablet);
  } catch (error) {
    recovery.generation?.release();
    const damage = messageOf(error);
    if (!isRetryable(error) && !context.signal.aborted && damage !== found.value.damage) {
      // Stored, so that every server can tell clients why the tablet is not served.
      await ifUnchanged(context, found, async (tx) => tx.put(found.ref, { ...found.value, owner: undefined, damage }));
    }
    throw error;
  }
}

function ifUnchanged(
  { store }: ServerContext,
  found: Versioned<StoredTablet>,
  change: (tx: Transaction) => Promise<void>,
): Promise<void> {
  return store.transact(async (tx) => {
    if (!(await tx.stillHolds(found)))
      throw notServing(found.value.tableId, found.value.rows, 'changed while it was being loaded');
    await change(tx);
  });
}

/**
 * Gives a tablet up with nothing left in any log, so that its next owner can serve at once. Most of the memory is
 * flushed while it still serves. `discard` is for a table that has been deleted. Requires: the memory lock.
 */
export async function release(tablet: Tablet, discard: boolean): Promise<void> {
  const { runtime, signal } = tablet.context;
  if (!discard) await flushRegardless(tablet);
  await tablet.whilePaused(async () => {
    if (!discard) await flushRegardless(tablet);
    tablet.state = 'releasing';
    const giveUp = (record: TabletRecord): TabletRecord[] => [
      { ...record, owner: undefined, logs: [], time: tablet.clock.time },
    ];
    const lost = (error: unknown): boolean => hasCode(error, 'NOT_SERVING');
    try {
      // There is no way back to serving: an attempt may have landed, and another server may have taken over.
      await retry(runtime, { signal, when: (error) => !lost(error) }, () =>
        tablet.commit(giveUp, () => tablet.close()),
      );
    } catch (error) {
      if (!lost(error)) throw error;
      tablet.close();
    }
  });
}
