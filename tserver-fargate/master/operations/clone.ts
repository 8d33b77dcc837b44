import { chunksOf } from '../../../lib/base/collections.ts';
import { CumuloError, invariant } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import {
  ALL_ROWS,
  compareSpanEnds,
  firstRowOf,
  intersectSpans,
  type RowSpan,
  spanHolds,
} from '../../../lib/data/row-span.ts';
import { setGrant } from '../../../lib/metadata/catalog/grants.ts';
import { tableRef } from '../../../lib/metadata/catalog/records.ts';
import { grantsKeptWith } from '../../../lib/metadata/catalog/snapshot-tables.ts';
import type { CloneWork } from '../../../lib/metadata/operation-records.ts';
import type { Portions } from '../../../lib/metadata/reshaping.ts';
import { joined, KEPT, referencesIn } from '../../../lib/metadata/reshaping.ts';
import { replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { type StoredTablet, type TabletRecord, tabletRef } from '../../../lib/metadata/tablets.ts';
import { measurePortions } from '../../files/portions.ts';
import { nextTablets, partThatFits, type Replacement, restAfter, type Step, type StepContext } from './step.ts';
import { taskStep, visit } from './visits.ts';

export const TABLETS_PER_STEP = 90;
const GRANTS_PER_COMMIT = 90;

export function cloneStep(context: StepContext, work: CloneWork): Promise<Step> {
  return { flushing: flushSource, copying: copyNext, copied: publish }[work.stage](context, work);
}

async function flushSource(context: StepContext, work: CloneWork): Promise<Step> {
  const { table, closer } = context;
  // A table on its way offline takes no flush, and one that comes online meanwhile must not find its tablets held.
  const close = (tablets: readonly StoredTablet[]): Promise<unknown> =>
    closer.close(tablets).finally(() => closer.reopen());
  const { next } = await (table.isOnline
    ? taskStep(context, { kind: 'flush', regardless: true })
    : visit(context, close));
  return { tablets: 0, next: next ?? { rows: ALL_ROWS, work: { ...work, stage: 'copying' } } };
}

/**
 * The source stays in use. Any version of a tablet's record is a state that the tablet once had, and the commit fails if
 * one of its files has been collected since, so the source needs no condition of its own.
 */
async function copyNext(context: StepContext, work: CloneWork): Promise<Step> {
  const { lists } = context.deps;
  const listed = await nextTablets(context, context.operation.rows, TABLETS_PER_STEP);
  const sources = await allFinished(listed.map((tablet) => lists.open(tablet)));
  // A table that is being purged loses its files a few at a time, and what was read may lack some.
  await checkSourceIsKept(context);
  return copyTablets(context, work, sources);
}

async function checkSourceIsKept({ deps, table: { id } }: StepContext): Promise<void> {
  if (!(await deps.catalogCache.refreshWith([id])).hasAnyTable(id))
    throw new CumuloError('NOT_SERVING', 'The source has been deleted');
}

/** Copies as many of the sources' rows as fit in a commit. */
export async function copyTablets(
  context: StepContext,
  work: CloneWork,
  sources: readonly TabletRecord[],
): Promise<Step> {
  const { deps, operation, table } = context;
  const { store, lists } = deps;
  invariant(spanHolds(sources[0].rows, firstRowOf(operation.rows)), 'a copy goes on at the first row still to be done');
  const partialRef = tabletRef(work.cloneId, { through: operation.rows.after });
  const partial = work.partial ? await store.get(partialRef) : undefined;
  const before = partial === undefined ? [] : [await lists.open(partial)];

  const copy = (part: RowSpan, portions: Portions = KEPT): Replacement => {
    const [first, ...rest] = sources.flatMap(({ time, files, ...source }): TabletRecord[] => {
      const rows = intersectSpans(source.rows, part);
      return rows ? [{ tableId: work.cloneId, rows, time, logs: [], files: referencesIn(files, rows, portions) }] : [];
    });
    return { before, after: [joined([...before, first]), ...rest] };
  };
  const part = partThatFits(sources, operation.rows, copy);
  const files = sources.flatMap((source) => source.files);
  const { after } = copy(part, await measurePortions(deps.files, table, files, [part]));
  const endsInside = compareSpanEnds(part, sources[after.length - 1].rows) < 0;
  const rest = restAfter(operation.rows, part);
  return {
    tablets: after.length - Number(endsInside),
    next: { ...rest, work: { ...work, partial: endsInside, stage: rest ? 'copying' : 'copied' } },
    async commit(tx) {
      const replaced = work.partial ? await tx.get(partialRef) : undefined;
      invariant(Boolean(replaced) === Boolean(partial), "only its operation changes an unfinished clone's tablets");
      await replaceTablets(tx, lists, replaced ? [replaced] : [], after);
    },
  };
}

/** A table that is restored from a snapshot gets the grants that it had. Nobody can change those until it is published. */
async function restoreGrants(context: StepContext, cloneId: string): Promise<void> {
  const { store, catalogCache } = context.deps;
  const grants = await grantsKeptWith(store, context.table);
  await checkSourceIsKept(context);
  for (const some of chunksOf(grants, GRANTS_PER_COMMIT)) {
    await catalogCache.change(undefined, async (tx, catalog) => {
      const clone = catalog.hidden.get(cloneId);
      if (clone?.record.state !== 'cloning') return;
      const missing = some.filter(({ userId }) => catalog.granted(userId, clone).length === 0);
      await allFinished(missing.map((grant) => setGrant(tx, catalog, { ...grant, on: cloneId })));
    });
  }
}

async function publish(context: StepContext, { cloneId, offline }: CloneWork): Promise<Step> {
  const { deps, table } = context;
  if (table.record.state === 'snapshot') await restoreGrants(context, cloneId);
  await deps.catalogCache.change(undefined, async (tx) => {
    const clone = await tx.get(tableRef(cloneId));
    if (clone?.state === 'cloning')
      tx.put(tableRef(cloneId), { ...clone, state: offline ? 'offline' : undefined, comingBytes: undefined });
  });
  await deps.peers.announceChange();
  return { tablets: 0 };
}
