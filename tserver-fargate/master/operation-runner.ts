import { CumuloError } from '../../lib/data/errors.ts';
import {
  compareSpanEnds,
  firstRowOf,
  intersectSpans,
  type RowSpan,
  sameSpan,
  spanHolds,
} from '../../lib/data/row-span.ts';
import { allFinished } from '../../lib/data/runtime/concurrency.ts';
import { retry } from '../../lib/data/runtime/waiting.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { endOperation, type OperationRecord, operationRef } from '../../lib/metadata/operations.ts';
import {
  notServing,
  replaceTablets,
  type TabletRecord,
  tabletRef,
  tabletsFrom,
  tabletsOf,
} from '../../lib/metadata/tablets.ts';
import { toWireError } from '../../lib/rpc/channel.ts';
import type { TabletTask } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import { splitPointsInside } from '../tablet/split.ts';

const TABLETS_PER_STEP = 32;

/** What one step achieved. With no `rest`, the operation is complete. */
interface Step {
  readonly tablets: number;
  readonly rest?: RowSpan;
}

/**
 * Carries an operation to its end, from wherever an earlier master left it. Any step can be repeated without harm, and
 * the record advances only if it is as it was when the step began.
 */
export async function runOperation(context: ServerContext, id: string): Promise<void> {
  const { store, runtime, signal } = context;
  const advance = async (): Promise<boolean> => {
    const found = await store.read(operationRef(id));
    if (found === undefined) return false;
    const { tablets, rest } = await takeStep(context, found.value);
    await store.transact(async (tx) => {
      const current = await store.read(found.ref);
      if (current?.version !== found.version) return;
      tx.assume(found.ref, current);
      const advanced = {
        ...found.value,
        rows: rest ?? found.value.rows,
        tabletsDone: found.value.tabletsDone + tablets,
      };
      tx.put(found.ref, advanced);
      if (rest === undefined) await endOperation(tx, id, runtime.clock.wallMs());
    });
    return true;
  };

  try {
    while (await retry(runtime, { signal, maxPauseMs: context.pollMs }, advance));
  } catch (error) {
    // A deleted table's tablets must go whatever it takes, so that operation is tried again at the next review.
    if (signal.aborted || (await store.get(operationRef(id)))?.work.kind === 'delete') throw error;
    await store.transact((tx) => endOperation(tx, id, runtime.clock.wallMs(), toWireError(error)));
  }
}

async function takeStep(context: ServerContext, operation: OperationRecord): Promise<Step> {
  const { tableId, work } = operation;
  if (work.kind === 'delete') return deleteTablets(context, operation);
  (await context.catalog.refresh()).tableWithId(tableId);
  return work.kind === 'split'
    ? splitTablets(context, operation, work.at, work.onlyTablet)
    : visitTablets(context, operation, work);
}

function askOwner({ peers }: ServerContext, tablet: TabletRecord, task: TabletTask, request?: string): Promise<void> {
  if (tablet.damage !== undefined) throw new CumuloError('DATA_LOSS', tablet.damage);
  if (tablet.owner === undefined) throw notServing(tablet.tableId, tablet.rows, 'has no server yet');
  return peers.perform(tablet.owner, tablet, task, request);
}

async function visitTablets(
  context: ServerContext,
  { id, tableId, rows }: OperationRecord,
  task: TabletTask,
): Promise<Step> {
  const next = await tabletsFrom(context.store, tableId, firstRowOf(rows), TABLETS_PER_STEP);
  const tablets = next.filter((tablet) => intersectSpans(tablet.rows, rows));
  await allFinished(tablets.map(async (tablet) => askOwner(context, tablet, task, id)));
  const last = tablets[tablets.length - 1].rows;
  return {
    tablets: tablets.length,
    rest: compareSpanEnds(last, rows) < 0 ? { ...rows, after: last.through } : undefined,
  };
}

/** Complete only when it finds nothing to do, because an owner may make fewer splits than it is asked for. */
async function splitTablets(
  context: ServerContext,
  { tableId, rows }: OperationRecord,
  at: Uint8Array[],
  only: RowSpan | undefined,
): Promise<Step> {
  const tablets: TabletRecord[] = [];
  for (const row of splitPointsInside(rows, at)) {
    if (tablets.some((tablet) => spanHolds(tablet.rows, row))) continue;
    tablets.push(...(await tabletsFrom(context.store, tableId, row, 8)));
  }
  const due = tablets.filter(
    (tablet) => splitPointsInside(tablet.rows, at).length > 0 && (only === undefined || sameSpan(tablet.rows, only)),
  );
  await allFinished(due.map(async (tablet) => askOwner(context, tablet, { kind: 'split', at })));
  return { tablets: due.length, rest: due.length > 0 ? rows : undefined };
}

async function deleteTablets(context: ServerContext, { tableId, rows }: OperationRecord): Promise<Step> {
  const { store, peers, runtime } = context;
  const liveOwner = async ({ owner }: TabletRecord): Promise<boolean> =>
    owner !== undefined && (await store.get(leaseRef(owner.id))) !== undefined;
  const tablets = await store.list(tabletsOf(tableId), undefined, TABLETS_PER_STEP);
  await allFinished(
    tablets.map(async (listed) => {
      if (listed.owner && (await liveOwner(listed)))
        await peers.perform(listed.owner, listed, { kind: 'release', discard: true });
      await store.transact(async (tx) => {
        const tablet = await tx.get(tabletRef(tableId, listed.rows));
        if (tablet !== undefined && !(await liveOwner(tablet)))
          await replaceTablets(tx, [tablet], [], runtime.clock.wallMs());
      });
    }),
  );
  return { tablets: tablets.length, rest: tablets.length > 0 ? rows : undefined };
}
