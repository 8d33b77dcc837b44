import { tableRef } from '../../../lib/metadata/catalog.ts';
import { purgeTable } from '../../../lib/metadata/lifecycle.ts';
import { endOperation, type OperationRecord, type OutcomeRecord } from '../../../lib/metadata/operations.ts';
import { snapshotRef } from '../../../lib/metadata/snapshots.ts';
import type { ServerContext } from '../../context.ts';

const END_FOR_MS = 8000;

/** Ends an operation that has failed or been cancelled. What it has done stays done, except that half a clone or snapshot goes. */
export async function abandonOperation(
  { store, catalog, runtime, peers }: ServerContext,
  { id, work }: OperationRecord,
  error: OutcomeRecord['error'],
): Promise<void> {
  const endedMs = runtime.clock.wallMs();
  if (work.kind === 'snapshot') {
    return catalog.change(`${id}-undo`, async (tx) => {
      const snapshot = await tx.get(snapshotRef(work.name));
      const isUnfinished = snapshot?.id === id && !snapshot.ready;
      if (isUnfinished) tx.delete(snapshotRef(work.name));
      await endOperation(tx, id, endedMs, isUnfinished ? error : undefined);
    });
  }
  if (work.kind !== 'clone') return store.transact((tx) => endOperation(tx, id, endedMs, error), { forMs: END_FOR_MS });
  await catalog.change(`${id}-undo`, async (tx) => {
    const clone = await tx.get(tableRef(work.cloneId));
    // A clone that can be used is complete, whatever went wrong afterwards.
    if (clone?.state !== 'cloning') return endOperation(tx, id, endedMs);
    await endOperation(tx, id, endedMs, error);
    await purgeTable(store, tx, clone.id);
  });
  await peers.announceChange();
}
