import { collect } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import { OPERATIONS } from '../../../lib/metadata/operation-records.ts';
import { blockerOf, operationRef, outcomeRef } from '../../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { tabletsIn, tabletsOf } from '../../../lib/metadata/tablets.ts';
import type { Result } from '../../../lib/rpc/methods.ts';
import type { MasterDeps } from '../deps.ts';

type ProgressDeps = Pick<MasterDeps, 'store' | 'catalogCache'>;
type Status = Result<'operations.wait'>;

export async function hasEnded(store: MetadataStore, id: string): Promise<boolean> {
  return (await store.get(operationRef(id))) === undefined;
}

export async function describeAll(deps: ProgressDeps): Promise<Status[]> {
  const running = await deps.store.list(OPERATIONS);
  return mapLimited(running, 8, (operation) => describeRunning(deps, operation, running));
}

export async function describeOne(deps: ProgressDeps, id: string): Promise<Status> {
  const { store, catalogCache } = deps;
  // In this order, because the commit that deletes the one creates the other.
  const operation = await store.get(operationRef(id));
  if (operation !== undefined) return describeRunning(deps, operation, await store.list(OPERATIONS));
  const outcome = await store.get(outcomeRef(id));
  if (outcome === undefined) throw invalid(`There is no operation ${id}. One that has ended is remembered for an hour`);
  const { tableId, kind, tabletsDone, error } = outcome;
  const table = catalogCache.current.tablesById.get(tableId)?.name;
  return {
    id,
    tableId,
    table,
    kind,
    tabletsDone,
    tabletsLeft: 0,
    error,
    state: error === undefined ? 'done' : 'failed',
  };
}

async function describeRunning(
  { store, catalogCache }: ProgressDeps,
  operation: OperationRecord,
  running: readonly OperationRecord[],
): Promise<Status> {
  const { id, tableId, rows, work, tabletsDone } = operation;
  const table = catalogCache.current.tablesById.get(tableId)?.name;
  // The tablets of a deleted table form no chain.
  const left = await collect(tabletsIn(store, tableId, rows)).catch(() => store.list(tabletsOf(tableId)));
  const waitingFor = blockerOf(operation, running)?.id;
  return { id, tableId, table, kind: work.kind, state: 'running', waitingFor, tabletsDone, tabletsLeft: left.length };
}
