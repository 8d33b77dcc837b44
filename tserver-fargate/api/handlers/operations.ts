import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { sleep } from '../../../lib/base/runtime/waiting.ts';
import { spanOver } from '../../../lib/data/row-range.ts';
import { ALL_ROWS, intersectSpans, type RowSpan } from '../../../lib/data/row-span.ts';
import type { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { NamedTypes } from '../../../lib/iterators/extensions/named-types.ts';
import { combineIterators } from '../../../lib/iterators/stack.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { startWhileOnline } from '../../../lib/metadata/catalog/lifecycle.ts';
import { addTable, namespaceFor, placing, updateTable } from '../../../lib/metadata/catalog/table-changes.ts';
import type { OperationWork } from '../../../lib/metadata/operation-records.ts';
import { OPERATIONS } from '../../../lib/metadata/operation-records.ts';
import { operationRef, startOperation } from '../../../lib/metadata/operations.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { OFFLINE_IMPORT } from '../../../lib/metadata/stored/features.ts';
import { overSameTablets } from '../../../lib/metadata/tablets.ts';
import type { OPERATION_METHODS } from '../../../lib/rpc/methods/operations.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { WAITING_SHARE } from '../../../lib/rpc/time-limits.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { Tally } from '../../cluster/tally.ts';
import { abandonOperation } from '../../master/operations/abandon.ts';
import { describeAll, describeOne, hasEnded } from '../../master/operations/progress.ts';
import { placeOf } from '../../read/view.ts';
import { permissionDenied } from '../../security/access.ts';
import { operationShownTo } from '../../security/causes.ts';
import { Sight } from '../../security/sight.ts';
import { CopyFinder, type CopyFinderDeps } from '../copies.ts';
import { type Handlers, type Request, starting } from '../handler.ts';

export interface StartDeps {
  readonly store: MetadataStore;
  readonly peers: Peers;
  readonly catalogCache: CatalogCache;
}

interface OperationDeps extends StartDeps, CopyFinderDeps {
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  readonly extensions: Extensions;
  readonly tally: Tally;
}

/** Starts an operation on a table, which must be online for all but an import. */
export async function startFor(
  { store, peers, catalogCache }: StartDeps,
  request: Request,
  table: string,
  work: OperationWork,
  rows: RowSpan = ALL_ROWS,
): Promise<{ operation: string }> {
  // The name may have passed to another table a moment ago. The retry is then authorized against the latest catalog.
  const latest = (await catalogCache.refresh()).tablesByName.get(table);
  const { id: tableId } = request.catalog.table(table);
  if (latest?.id !== tableId) throw new CumuloError('NOT_SERVING', `Table ${table} has just been renamed or deleted`);
  const operation = { id: request.id(), tableId, userId: request.user.id, rows, work };
  const evenOffline = work.kind === 'import' && catalogCache.current.allows(OFFLINE_IMPORT);
  await store.transact((tx) => startWhileOnline(store, tx, operation, { evenOffline }), {
    forMs: request.deadline.remainingMs,
  });
  peers.wakeMaster();
  return { operation: operation.id };
}

function inOrder(rows: RowSpan = ALL_ROWS): RowSpan {
  if (intersectSpans(rows, rows) === undefined) throw invalid('start row must be less than end row');
  return rows;
}

/** For work on whole tablets, whose bounds may be rows of any length. */
function tabletsOver(rows: RowSpan | undefined): RowSpan {
  return overSameTablets(inOrder(rows));
}

export function operationHandlers(deps: OperationDeps): Handlers<keyof typeof OPERATION_METHODS> {
  const { store, runtime, signal, extensions } = deps;

  const switching = (kind: 'offline' | 'online'): ReturnType<typeof starting<{ readonly table: string }>> =>
    starting(async (tx, params, { catalog, id, user }) => {
      const table = catalog.table(params.table);
      const running = await store.list(OPERATIONS);
      if (kind === 'offline' && running.some(({ tableId, work }) => tableId === table.id && work.kind === 'import'))
        throw invalid(`Table ${table.name} is taking a bulk import. Wait for it, or cancel it`);
      await updateTable(tx, table, { state: kind === 'offline' ? kind : undefined });
      await startOperation(store, tx, { id: id(), tableId: table.id, userId: user.id, rows: ALL_ROWS, work: { kind } });
    });

  return {
    'tables.addSplits': ({ table, splits }, request) => startFor(deps, request, table, { kind: 'split', at: splits }),
    'tables.flush': ({ table, rows }, request) => startFor(deps, request, table, { kind: 'flush' }, tabletsOver(rows)),
    'tables.deleteRows'({ table, rows, ranges }, request) {
      if (ranges === undefined) return startFor(deps, request, table, { kind: 'deleteRows' }, inOrder(rows));
      if (rows !== undefined) throw invalid('Give rows or ranges, not both');
      // A reference to a file ends at a row and cannot end just before one, so these bounds need the files written again.
      return startFor(deps, request, table, { kind: 'erase', ranges, physically: false }, spanOver(ranges));
    },
    // After a split, any tablet may share a file that holds the rows.
    'tables.erase': ({ table, ranges }, request) =>
      startFor(deps, request, table, { kind: 'erase', ranges, physically: true }),
    'tables.copies': async ({ table, ranges }, request) => ({
      remaining: await new CopyFinder(deps, request, ranges).find(request.catalog.table(table)),
    }),
    'tables.offline': switching('offline'),
    'tables.online': switching('online'),

    async 'tables.compact'({ table, rows, flush = true, iterators = [] }, request) {
      await NamedTypes.during(
        extensions,
        placeOf(request.catalog.table(table), {}, request.deadline),
        async (types) => {
          for (const iterator of combineIterators([], iterators)) await types.checkIterator(iterator, 'majc');
        },
      );
      return startFor(deps, request, table, { kind: 'compact', flush, iterators }, tabletsOver(rows));
    },

    'tables.merge'({ table, size, force = false, ...params }, request) {
      const rows = tabletsOver(params.rows);
      const choice = size === undefined ? { joining: rows } : { bySize: { bytes: size, force } };
      return startFor(deps, request, table, { kind: 'merge', ...choice }, rows);
    },

    'tables.clone': starting(async (tx, params: Params<'tables.clone'>, request) => {
      const { newName, flush = true, offline = false, properties: changes = {} } = params;
      const { catalog, user } = request;
      const source = catalog.table(params.table);
      const inherited = source.namespace.record.properties;
      const placed = placing(request, { name: newName, properties: source.record.properties, inherited, changes });
      const comingBytes = await deps.tally.checkRoom(catalog, namespaceFor(catalog, newName), source);
      const cloneId = addTable(tx, request, { ...placed, state: 'cloning', comingBytes, origin: source.origin });
      const work = { kind: 'clone', cloneId, offline, stage: flush ? 'flushing' : 'copying' } as const;
      await startOperation(store, tx, { id: request.id(), tableId: source.id, userId: user.id, rows: ALL_ROWS, work });
    }),

    async 'tables.cancelCompaction'({ table }, { catalog }) {
      for (const operation of await store.list(OPERATIONS)) {
        if (operation.tableId !== catalog.table(table).id || operation.work.kind !== 'compact') continue;
        await abandonOperation(deps, operation, { code: 'CANCELLED', message: 'Compaction canceled' });
      }
      return {};
    },

    async 'operations.cancel'({ operation: id }, { user }) {
      const operation = await store.get(operationRef(id));
      if (operation === undefined) return describeOne(deps, id).then(() => ({}));
      if (operation.userId !== user.id && !user.permissions.includes('System.SYSTEM'))
        throw permissionDenied(user.name);
      const { kind } = operation.work;
      if (kind === 'deleteSnapshot') throw invalid("A snapshot's delete cannot be cancelled");
      if (kind === 'delete' || kind === 'offline' || kind === 'online')
        throw invalid(`A table's ${kind} cannot be cancelled`);
      const message = kind === 'compact' ? 'Compaction canceled' : `The ${kind} was cancelled`;
      await abandonOperation(deps, operation, { code: 'CANCELLED', message });
      deps.peers.wakeMaster();
      return {};
    },

    'operations.list': async (_, { deadline }) => ({
      operations: await describeAll({ ...deps, store: store.until(deadline.signal) }),
    }),

    async 'operations.wait'({ operation, waitMs = Number.POSITIVE_INFINITY }, { user, deadline }) {
      const forMs = Math.min(waitMs, deadline.shareMs(WAITING_SHARE));
      const startedMs = runtime.clock.monotonicMs();
      for (let waitedMs = 0; waitedMs < forMs && !(await hasEnded(store, operation)); ) {
        await sleep(runtime.clock, Math.min(2 + waitedMs / 16, 200), signal);
        waitedMs = runtime.clock.monotonicMs() - startedMs;
      }
      const status = await describeOne(deps, operation);
      const catalog = deps.catalogCache.current;
      const table = catalog.tablesById.get(status.tableId);
      const isHidden = table !== undefined && !new Sight(user, catalog).sees(table);
      return operationShownTo(user, isHidden ? { ...status, table: undefined } : status);
    },
  };
}
