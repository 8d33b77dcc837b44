import { CumuloError, invalid } from '../../base/errors.ts';
import { uniqueId } from '../../base/runtime/runtime.ts';
import { ALL_ROWS } from '../../data/row-span.ts';
import type { ObjectStore } from '../../storage/ports.ts';
import { fileName, NO_TABLE, putBriefly } from '../files.ts';
import type { NewOperation, SnapshotWork } from '../operation-records.ts';
import { endOperation, hasBegun, startOperation } from '../operations.ts';
import type { MetadataStore, Transaction } from '../store.ts';
import { Codec } from '../stored/codec.ts';
import { SNAPSHOTS_APART } from '../stored/features.ts';
import * as is from '../stored/shapes.ts';
import type { Catalog } from './catalog.ts';
import { tableRef } from './records.ts';
import { TABLE_NAME } from './snapshot-tables.ts';
import { type SnapshotRecord, snapshotRef } from './snapshots.ts';
import { noTableWithId, tableOffline } from './table.ts';

const MAX_SNAPSHOTS = 1000;
/** How many of a snapshot's tables its operation's record lists at a time. */
export const PENDING_TABLES = 100;

export const TABLE_LIST = new Codec(is.list(TABLE_NAME));

/**
 * The commit depends on the table's record. So once a table is offline, nothing more can start that would change it,
 * however long ago its caller saw the table online. The exception is what asks to start `evenOffline`: a bulk import.
 */
export async function startWhileOnline(
  store: MetadataStore,
  tx: Transaction,
  operation: NewOperation,
  { evenOffline = false } = {},
): Promise<void> {
  const [table, begun] = await Promise.all([tx.get(tableRef(operation.tableId)), hasBegun(tx, operation.id)]);
  if (begun) return;
  if (table?.state === 'offline' && !evenOffline) throw tableOffline(table);
  if (table === undefined || (table.state ?? 'offline') !== 'offline') throw noTableWithId(operation.tableId);
  await startOperation(store, tx, operation);
}

// Each of the rest is part of a change to the catalog.

export async function beginSnapshot(
  { store, objects }: { readonly store: MetadataStore; readonly objects: ObjectStore },
  tx: Transaction,
  catalog: Catalog,
  snapshot: Omit<SnapshotRecord, 'ready'>,
  work: Pick<SnapshotWork, 'pending' | 'ofAll' | 'manifest'>,
): Promise<void> {
  const { id, name } = snapshot;
  if (catalog.snapshots.has(name)) throw invalid(`Snapshot ${name} exists`);
  if (catalog.snapshots.size >= MAX_SNAPSHOTS)
    throw new CumuloError('LIMIT_EXCEEDED', `The limit is ${MAX_SNAPSHOTS} snapshots. Delete some`);
  const apart = catalog.allows(SNAPSHOTS_APART) || undefined;
  tx.put(snapshotRef(name), { ...snapshot, ready: false, apart });
  const pending = work.pending.map(({ id, name }) => ({ id, name }));
  const rest = apart ? pending.splice(PENDING_TABLES) : [];
  let later: SnapshotWork['later'];
  if (rest.length > 0) {
    const object = fileName(NO_TABLE, uniqueId(store.runtime.random), 'import');
    later = { list: await putBriefly(store, objects, object, TABLE_LIST.encode(rest), { operation: id }), from: 0 };
  }
  const tableId = work.manifest ? '' : (pending[0]?.id ?? '');
  await startOperation(store, tx, {
    id,
    tableId,
    rows: ALL_ROWS,
    work: { kind: 'snapshot', name, ...work, pending, later },
  });
}

/** Its operation ends in the same commit, so nothing adds to its tables while the master removes them. */
export async function deleteSnapshot(store: MetadataStore, tx: Transaction, snapshot: SnapshotRecord): Promise<void> {
  const { id, name, ready } = snapshot;
  await discardSnapshot(store, tx, snapshot);
  const error = ready ? undefined : { code: 'CANCELLED', message: `Snapshot ${name} was deleted` };
  await endOperation(tx, id, store.runtime.clock.wallMs(), error);
}

/** The master finds by itself the tables of one that kept them in the catalog. */
export async function discardSnapshot(
  store: MetadataStore,
  tx: Transaction,
  { id, name, apart }: SnapshotRecord,
): Promise<void> {
  await tx.get(snapshotRef(name));
  tx.delete(snapshotRef(name));
  const work = { kind: 'deleteSnapshot', snapshot: id } as const;
  if (apart) await startOperation(store, tx, { id: `${id}-purge`, tableId: '', rows: ALL_ROWS, work });
}

/** Takes a table out of the catalog for good, and starts the removal of its tablets. */
export async function purgeTable(
  store: MetadataStore,
  tx: Transaction,
  tableId: string,
  id = `${tableId}-purge`,
): Promise<void> {
  if ((await tx.get(tableRef(tableId))) !== undefined) tx.delete(tableRef(tableId));
  await startOperation(store, tx, { id, tableId, rows: ALL_ROWS, work: { kind: 'delete' } });
}
