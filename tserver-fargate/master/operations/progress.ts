import { collect } from '../../../lib/data/collections.ts';
import { invalid } from '../../../lib/data/errors.ts';
import { mapLimited } from '../../../lib/data/runtime/concurrency.ts';
import {
  blockerOf,
  OPERATIONS,
  type OperationRecord,
  operationRef,
  outcomeRef,
} from '../../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { tabletsIn, tabletsOf } from '../../../lib/metadata/tablets.ts';
import type { Result } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';

type Status = Result<'operations.wait'>;

export async function hasEnded(store: MetadataStore, id: string): Promise<boolean> {
  return (await store.get(operationRef(id))) === undefined;
}

export async function describeAll(context: ServerContext): Promise<Status[]> {
  const running = await context.store.list(OPERATIONS);
  return mapLimited(running, 8, (operation) => describeRunning(context, operation, running));
}

export async function describeOne(context: ServerContext, id: string): Promise<Status> {
  const { store, catalog } = context;
  // In this order, because the commit that deletes the one creates the other.
  const operation = await store.get(operationRef(id));
  if (operation !== undefined) return describeRunning(context, operation, await store.list(OPERATIONS));
  const outcome = await store.get(outcomeRef(id));
  if (outcome === undefined) throw invalid(`There is no operation ${id}. One that has ended is remembered for an hour`);
  const { tableId, kind, tabletsDone, error } = outcome;
  const table = catalog.current.tablesById.get(tableId)?.name;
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
  { store, catalog }: ServerContext,
  operation: OperationRecord,
  running: readonly OperationRecord[],
): Promise<Status> {
  const { id, tableId, rows, work, tabletsDone } = operation;
  const table = catalog.current.tablesById.get(tableId)?.name;
  // The tablets of a deleted table form no chain.
  const left = await collect(tabletsIn(store, tableId, rows)).catch(() => store.list(tabletsOf(tableId)));
  const waitingFor = blockerOf(operation, running)?.id;
  return { id, tableId, table, kind: work.kind, state: 'running', waitingFor, tabletsDone, tabletsLeft: left.length };
}
