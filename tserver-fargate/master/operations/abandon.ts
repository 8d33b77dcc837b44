import { discardSnapshot, purgeTable } from '../../../lib/metadata/catalog/lifecycle.ts';
import { tableRef } from '../../../lib/metadata/catalog/records.ts';
import { snapshotRef } from '../../../lib/metadata/catalog/snapshots.ts';
import type { OperationRecord, OperationWork, OutcomeRecord } from '../../../lib/metadata/operation-records.ts';
import { endOperation } from '../../../lib/metadata/operations.ts';
import type { MetadataStore, Transaction } from '../../../lib/metadata/store.ts';
import type { MasterDeps } from '../deps.ts';

const END_FOR_MS = 8000;

/** Ends an operation that has failed or been cancelled. What it has done stays done, except that half a clone or snapshot goes. */
export async function abandonOperation(
  { store, catalogCache, runtime, peers }: Pick<MasterDeps, 'store' | 'catalogCache' | 'runtime' | 'peers'>,
  { id, work }: OperationRecord,
  error: OutcomeRecord['error'],
  provided: (tx: Transaction) => Promise<boolean> = async () => true,
): Promise<void> {
  const end = async (tx: Transaction): Promise<void> => {
    if (!(await provided(tx))) return;
    // What can be used is complete, whatever went wrong afterwards.
    const isComplete = (await discardUnfinished(store, tx, id, work)) === 'complete';
    await endOperation(tx, id, runtime.clock.wallMs(), isComplete ? undefined : error);
  };
  if (work.kind !== 'clone' && work.kind !== 'snapshot') return store.transact(end, { forMs: END_FOR_MS });
  await catalogCache.change(undefined, end);
  await peers.announceChange();
}

async function discardUnfinished(
  store: MetadataStore,
  tx: Transaction,
  id: string,
  work: OperationWork,
): Promise<'complete' | undefined> {
  if (work.kind === 'clone') {
    if ((await tx.get(tableRef(work.cloneId)))?.state !== 'cloning') return 'complete';
    await purgeTable(store, tx, work.cloneId);
  } else if (work.kind === 'snapshot') {
    const snapshot = await tx.get(snapshotRef(work.name));
    if (snapshot?.id !== id || snapshot.ready) return 'complete';
    await discardSnapshot(store, tx, snapshot);
  }
  return undefined;
}
