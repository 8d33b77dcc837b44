import { CumuloError, hasCode, isRetryable } from '../../../lib/base/errors.ts';
import { checkAborted, retry } from '../../../lib/base/runtime/waiting.ts';
import { type RowSpan, sameSpan } from '../../../lib/data/row-span.ts';
import { withGap } from '../../../lib/metadata/change-history.ts';
import { isAlive } from '../../../lib/metadata/leases.ts';
import type { Transaction, Versioned } from '../../../lib/metadata/store.ts';
import { replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { isClosed, notServing, type StoredTablet, tabletRef } from '../../../lib/metadata/tablets.ts';
import { toWireError } from '../../../lib/rpc/channel.ts';
import type { FlushDeps } from '../compaction/flush.ts';
import { flushRegardless } from '../compaction/flush.ts';
import type { LayoutHold, TabletDeps } from '../tablet.ts';
import { Tablet } from '../tablet.ts';
import type { RecoveryDeps } from './recovery.ts';
import { Recovery } from './recovery.ts';

export interface HostingDeps extends TabletDeps, RecoveryDeps, FlushDeps {
  readonly signal: AbortSignal;
}

/**
 * Takes over a tablet that has no live owner. It replays first and then commits, on condition that the record is still
 * the one that it replayed. That commit names our log before our first write, and keeps the old ones until a flush.
 */
export async function host(deps: HostingDeps, tableId: string, rows: RowSpan): Promise<void> {
  const { store, self, log, runtime } = deps;
  const found = await store.read(tabletRef(tableId, rows));
  if (found === undefined || !sameSpan(found.value.rows, rows)) throw notServing(tableId, rows, 'no longer exists');
  const { owner } = found.value;
  if (owner !== undefined && (await isAlive(store, owner.id))) throw notServing(tableId, rows, 'has an owner');
  // After the record was read: taking a table offline changes the catalog first, and then every tablet's record.
  const table = (await deps.catalogCache.refresh()).anyTable(tableId);
  if (!table.isOnline && isClosed(found.value)) throw notServing(tableId, rows, 'is offline');

  const recovery = new Recovery(deps, found.value);
  try {
    const opened = await deps.lists.open(found.value);
    await recovery.run();
    const logs = [...recovery.neededLogs, { id: log.id, firstCounter: log.applied + 1 }];
    const record = {
      ...withGap(opened, recovery.lostThrough),
      owner: self,
      logs,
      time: recovery.clock.time,
      damage: undefined,
      obstacle: undefined,
    };
    await ifUnchanged(deps, found, (tx) => replaceTablets(tx, deps.lists, [found.value], [record]));
    checkAborted(deps.signal);
    const { clock, receipts, sequencer, memtable } = recovery;
    Tablet.serve(deps, {
      record,
      clock,
      receipts,
      sequencer,
      frozen: memtable ? [memtable] : [],
      lastWriteMs: runtime.clock.monotonicMs(),
    });
  } catch (error) {
    recovery.memtable?.release();
    if (!isRetryable(error) && !deps.signal.aborted) await storeFailure(deps, found, error);
    throw error;
  }
}

/** So that every server can tell clients why the tablet is not served. */
async function storeFailure(deps: HostingDeps, found: Versioned<StoredTablet>, error: unknown): Promise<void> {
  const { code, message } = toWireError(error);
  const isDamage = error instanceof CumuloError && error.kind === 'corrupt';
  if (message === (isDamage ? found.value.damage : found.value.obstacle?.message)) return;
  const failure = isDamage
    ? { damage: message, obstacle: undefined }
    : { damage: undefined, obstacle: { code, message } };
  await ifUnchanged(deps, found, async (tx) => tx.put(found.ref, { ...found.value, owner: undefined, ...failure }));
}

function ifUnchanged(
  { store }: HostingDeps,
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
 * flushed while it still serves. `discard` is for a table that has been deleted.
 */
export async function release(deps: HostingDeps, tablet: Tablet, hold: LayoutHold, discard: boolean): Promise<void> {
  const { runtime, signal } = deps;
  if (!discard) await flushRegardless(deps, tablet, hold, 'close');
  await tablet.whilePaused(hold, async () => {
    if (!discard) await flushRegardless(deps, tablet, hold, 'close');
    tablet.beginRelease(hold, discard);
    const lost = (error: unknown): boolean => hasCode(error, 'NOT_SERVING');
    try {
      await retry(runtime, { signal, when: (error) => !lost(error) }, () => tablet.commitRelease());
    } catch (error) {
      if (!lost(error)) throw error;
      tablet.close();
    }
  });
}
