import { CumuloError, invalid } from '../base/errors.ts';
import { ALL_ROWS } from '../data/row-span.ts';
import { type Catalog, noTableWithId, tableOffline, tableRef } from './catalog.ts';
import type { NewOperation, SnapshotWork } from './operation-records.ts';
import { endOperation, hasBegun, startOperation } from './operations.ts';
import { type SnapshotRecord, snapshotRef } from './snapshots.ts';
import type { MetadataStore, Transaction } from './store.ts';

const MAX_SNAPSHOTS = 1000;

/**
 * The commit depends on the table's record. So once a table is offline, nothing more can start that would change it,
 * however long ago its caller saw the table online.
 */
export async function startWhileOnline(store: MetadataStore, tx: Transaction, operation: NewOperation): Promise<void> {
  const [table, begun] = await Promise.all([tx.get(tableRef(operation.tableId)), hasBegun(tx, operation.id)]);
  if (begun) return;
  if (table?.state === 'offline') throw tableOffline(table);
  if (table === undefined || table.state !== undefined) throw noTableWithId(operation.tableId);
  await startOperation(store, tx, operation);
}

// Each of the rest is part of a change to the catalog.

export async function beginSnapshot(
  store: MetadataStore,
  tx: Transaction,
  catalog: Catalog,
  snapshot: Omit<SnapshotRecord, 'ready'>,
  work: Pick<SnapshotWork, 'pending' | 'ofAll' | 'manifest'>,
): Promise<void> {
  const { id, name } = snapshot;
  if (catalog.snapshots.has(name)) throw invalid(`Snapshot ${name} exists`);
  if (catalog.snapshots.size >= MAX_SNAPSHOTS)
    throw new CumuloError('LIMIT_EXCEEDED', `The limit is ${MAX_SNAPSHOTS} snapshots. Delete some`);
  tx.put(snapshotRef(name), { ...snapshot, ready: false });
  const pending = work.pending.map(({ id, name }) => ({ id, name }));
  const tableId = work.manifest ? '' : (pending[0]?.id ?? '');
  await startOperation(store, tx, { id, tableId, rows: ALL_ROWS, work: { kind: 'snapshot', name, ...work, pending } });
}

/** Its operation ends in the same commit, so nothing adds to its tables while the master removes them. */
export async function deleteSnapshot(
  store: MetadataStore,
  tx: Transaction,
  { id, name, ready }: SnapshotRecord,
): Promise<void> {
  await tx.get(snapshotRef(name));
  tx.delete(snapshotRef(name));
  const error = ready ? undefined : { code: 'CANCELLED', message: `Snapshot ${name} was deleted` };
  await endOperation(tx, id, store.runtime.clock.wallMs(), error);
}

/** Takes a table out of the catalog for good, and starts the removal of its tablets. */
export async function purgeTable(
  store: MetadataStore,
  tx: Transaction,
  tableId: string,
  id = `${tableId}-purge`,
): Promise<void> {
  await tx.get(tableRef(tableId));
  tx.delete(tableRef(tableId));
  await startOperation(store, tx, { id, tableId, rows: ALL_ROWS, work: { kind: 'delete' } });
}
