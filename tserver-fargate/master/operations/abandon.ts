import { ALL_ROWS } from '../../../lib/data/row-span.ts';
import { tableRef } from '../../../lib/metadata/catalog.ts';
import {
  endOperation,
  type OperationRecord,
  type OutcomeRecord,
  startOperation,
} from '../../../lib/metadata/operations.ts';
import type { ServerContext } from '../../context.ts';

const END_FOR_MS = 8000;

/** Ends an operation that has failed or been cancelled. What it has done stays done, except that half a clone goes. */
export async function abandonOperation(
  { store, catalog, runtime, peers }: ServerContext,
  { id, work }: OperationRecord,
  error: OutcomeRecord['error'],
): Promise<void> {
  const endedMs = runtime.clock.wallMs();
  if (work.kind !== 'clone') return store.transact((tx) => endOperation(tx, id, endedMs, error), { forMs: END_FOR_MS });
  const undoing = `${id}-undo`;
  await catalog.change(undoing, async (tx) => {
    const clone = await tx.get(tableRef(work.cloneId));
    // A clone that can be used is complete, whatever went wrong afterwards.
    if (clone?.state !== 'cloning') return endOperation(tx, id, endedMs);
    tx.delete(tableRef(clone.id));
    await endOperation(tx, id, endedMs, error);
    await startOperation(store, tx, { id: undoing, tableId: clone.id, rows: ALL_ROWS, work: { kind: 'delete' } });
  });
  await peers.announceChange();
}
