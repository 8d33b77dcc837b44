import { compareBytes } from '../../../lib/data/bytes.ts';
import { invalid } from '../../../lib/data/errors.ts';
import { ALL_ROWS, type RowSpan } from '../../../lib/data/row-span.ts';
import { sleep } from '../../../lib/data/runtime/waiting.ts';
import { checkIterators, combineIterators } from '../../../lib/iterators/stack.ts';
import {
  endOperation,
  OPERATIONS,
  type OperationRecord,
  type OperationWork,
  operationRef,
  outcomeRef,
  startOperation,
} from '../../../lib/metadata/operations.ts';
import type { Result } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';
import type { Handlers, Request } from '../handler.ts';

type OperationMethod =
  `tables.${'addSplits' | 'flush' | 'compact' | 'cancelCompaction'}` | `operations.${'list' | 'wait'}`;

const WAIT_MS = 5000;
const START_FOR_MS = 8000;

function running({ id, tableId, work, tabletsDone }: OperationRecord): Result<'operations.wait'> {
  return { id, tableId, kind: work.kind, state: 'running', tabletsDone };
}

export function operationHandlers({
  store,
  peers,
  runtime,
  signal,
  extensions,
}: ServerContext): Handlers<OperationMethod> {
  async function start(
    table: string,
    request: Request,
    work: OperationWork,
    rows: RowSpan = ALL_ROWS,
  ): Promise<{ operation: string }> {
    if (rows.after && rows.through && compareBytes(rows.after, rows.through) >= 0)
      throw invalid('start row must be less than end row');
    const operation = { id: request.id(), tableId: request.catalog.table(table).id, rows, work };
    await store.transact((tx) => startOperation(tx, operation), { forMs: START_FOR_MS });
    peers.wakeMaster();
    return { operation: operation.id };
  }

  async function describe(id: string): Promise<Result<'operations.wait'>> {
    // In this order, because the commit that deletes the one creates the other.
    const operation = await store.get(operationRef(id));
    if (operation !== undefined) return running(operation);
    const outcome = await store.get(outcomeRef(id));
    if (outcome === undefined)
      throw invalid(`There is no operation ${id}. One that has ended is remembered for an hour`);
    const { tableId, kind, tabletsDone, error } = outcome;
    return { id, tableId, kind, tabletsDone, error, state: error === undefined ? 'done' : 'failed' };
  }

  return {
    'tables.addSplits': ({ table, splits }, request) => start(table, request, { kind: 'split', at: splits }),
    'tables.flush': ({ table, rows }, request) => start(table, request, { kind: 'flush' }, rows),

    async 'tables.compact'({ table, rows, flush = true, iterators = [] }, request) {
      await checkIterators(
        combineIterators([], iterators),
        'majc',
        request.catalog.table(table).settings.properties,
        extensions.findIterator,
      );
      return start(table, request, { kind: 'compact', flush, iterators }, rows);
    },

    async 'tables.cancelCompaction'({ table }, { catalog }) {
      for (const { id, tableId, work } of await store.list(OPERATIONS)) {
        if (tableId !== catalog.table(table).id || work.kind !== 'compact') continue;
        const error = { code: 'CANCELLED', message: 'Compaction canceled' };
        await store.transact((tx) => endOperation(tx, id, runtime.clock.wallMs(), error), { forMs: START_FOR_MS });
      }
      return {};
    },

    'operations.list': async () => ({ operations: (await store.list(OPERATIONS)).map(running) }),

    async 'operations.wait'({ operation }) {
      const startedMs = runtime.clock.monotonicMs();
      for (;;) {
        const status = await describe(operation);
        const waitedMs = runtime.clock.monotonicMs() - startedMs;
        if (status.state !== 'running' || waitedMs > WAIT_MS) return status;
        await sleep(runtime.clock, Math.min(2 + waitedMs / 16, 200), signal);
      }
    },
  };
}
