import { CumuloError, invalid } from '../../../lib/data/errors.ts';
import { ALL_ROWS, findByRow, firstRowOf } from '../../../lib/data/row-span.ts';
import { allFinished } from '../../../lib/data/runtime/concurrency.ts';
import { Table, type TableRecord, tableRef } from '../../../lib/metadata/catalog.ts';
import { fileRef } from '../../../lib/metadata/files.ts';
import type { SnapshotWork } from '../../../lib/metadata/operations.ts';
import { type SnapshotManifest, snapshotRef } from '../../../lib/metadata/snapshots.ts';
import type { ServerContext } from '../../context.ts';
import { cloneStep, copyTablets, TABLETS_PER_STEP } from './clone.ts';
import type { Step, Turn } from './step.ts';

type Start = Omit<Turn, 'table'>;

/** Clones one table after another, each into a table that only the snapshot knows. */
export async function snapshotStep(start: Start, work: SnapshotWork): Promise<Step> {
  const { context, operation } = start;
  const [source, ...later] = work.pending;
  if (work.abandoned !== undefined) {
    // Only now that no step can add to the half-made clone may it be left for the master to remove.
    await change(context, work.abandoned, (clone) => clone && { ...clone, snapshot: undefined });
    return { tablets: 0, next: { work: { ...work, abandoned: undefined } } };
  }
  if (source === undefined) return publish(start, work);
  const { id: sourceId, name } = source;
  const skip = (abandoned?: string): Step => ({
    tablets: 0,
    next: {
      tableId: work.manifest ? '' : (later[0]?.id ?? ''),
      rows: ALL_ROWS,
      work: { ...work, pending: later, clone: undefined, abandoned },
    },
  });
  const what = `The scheduled snapshot of table ${name}`;
  if (work.clone?.stage === 'copied') {
    context.problems.clear(what);
    return skip();
  }

  const imported = work.manifest && (await context.manifests.read(work.manifest)).tables[Number(sourceId)];
  const catalog = await context.catalog.refresh();
  const table = imported
    ? new Table(
        { id: '', name: imported.name, properties: imported.properties, grants: {} },
        catalog.settings.properties,
      )
    : catalog.tablesById.get(sourceId);
  const cloneId = `${sourceId}_${operation.id.slice(0, 12)}`;
  if (table === undefined) {
    if (!work.ofAll)
      throw new CumuloError('TABLE_DOESNT_EXIST', `A table of snapshot ${work.name} was deleted meanwhile`);
    return skip(cloneId);
  }
  if (work.clone === undefined) {
    const { properties, grants } = table.record;
    await change(
      context,
      cloneId,
      (clone) => clone ?? { id: cloneId, name, properties, grants, state: 'snapshot', snapshot: operation.id },
    );
    const clone = { kind: 'clone', cloneId, offline: true, stage: imported ? 'copying' : 'flushing' } as const;
    return { tablets: 0, next: { work: { ...work, clone } } };
  }

  const turn = { ...start, table };
  let step: Step;
  try {
    step = await (imported ? copyImported(turn, work.clone, imported) : cloneStep(turn, work.clone));
  } catch (error) {
    if (!(error instanceof CumuloError) || error.kind !== 'corrupt') throw error;
    if (!catalog.snapshots.get(work.name)?.scheduled)
      throw new CumuloError(error.code, `Table ${name}: ${error.message}`);
    // Nobody is there to take one of the other tables instead.
    context.problems.report(what, error);
    return skip(cloneId);
  }
  const clone = step.next?.work?.kind === 'clone' ? step.next.work : work.clone;
  return { ...step, next: { ...step.next, work: { ...work, clone } } };
}

async function copyImported(
  turn: Turn,
  clone: NonNullable<SnapshotWork['clone']>,
  { tablets }: SnapshotManifest['tables'][number],
): Promise<Step> {
  const { context, operation } = turn;
  const first = findByRow(tablets, firstRowOf(operation.rows));
  const sources = tablets
    .slice(first, first + TABLETS_PER_STEP)
    .map((tablet) => ({ ...tablet, tableId: '', logs: [] }));
  const step = await copyTablets(turn, clone, sources);
  return {
    ...step,
    // A clone that loses a file to the collector reads its source again. Here there is nothing newer to read.
    commit: (tx) =>
      Promise.resolve(step.commit?.(tx)).catch(async (error) => {
        const names = [...new Set(sources.flatMap(({ files }) => files.map(({ name }) => name)))];
        const records = await allFinished(names.map((name) => context.store.get(fileRef(name))));
        throw records.some((file) => !file || file.condemned)
          ? invalid('A file of the snapshot has expired. Import it again')
          : error;
      }),
  };
}

function change(
  { catalog }: ServerContext,
  tableId: string,
  update: (table: TableRecord | undefined) => TableRecord | undefined,
): Promise<void> {
  return catalog.change(undefined, async (tx) => {
    const table = update(await tx.get(tableRef(tableId)));
    if (table !== undefined) tx.put(tableRef(tableId), table);
  });
}

async function publish({ context, operation }: Start, { name }: SnapshotWork): Promise<Step> {
  await context.catalog.change(undefined, async (tx) => {
    const snapshot = await tx.get(snapshotRef(name));
    if (snapshot?.id === operation.id) tx.put(snapshotRef(name), { ...snapshot, ready: true });
  });
  return { tablets: 0 };
}
