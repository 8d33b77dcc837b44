// How a backup is restored.
//
// A backup is a numbered list of items: the instance's properties, each module, namespace, user, table and grant, then
// each tablet, and last one for each table that makes it visible. The command that restores it stages the data files and
// sends the items in order. No server reads the backup itself.
//
// One record counts the items that are done. Every commit of a restore advances that count, on condition that it has not
// changed. So each item takes effect exactly once, whichever calls are repeated, arrive late or go to two servers, and a
// command that starts again only has to ask for the count.
//
// The instance must be empty at the start, and takes no other change to its catalog until the end. Its tables stay hidden
// until all have their tablets, so no compaction lets go of a file that a later table shares. Until then, all that is in
// the catalog came from the backup, and abandoning the restore can simply remove it.

import { invalid, isRetryable } from '../../lib/base/errors.ts';
import { KiB } from '../../lib/base/limits.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { weightOf } from '../../lib/base/weight.ts';
import { ALL_ROWS, compareSpanStarts, firstRowOf, spanHolds } from '../../lib/data/row-span.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { INSTANCE } from '../../lib/metadata/catalog/records.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import { RESTORE, type RestoreRecord } from '../../lib/metadata/restores.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import { RESTORING } from '../../lib/metadata/stored/features.ts';
import { tabletsOf } from '../../lib/metadata/tablets.ts';
import type { BackupItem, ItemOf } from '../../lib/rpc/methods/backups.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import { checkImportedTablets } from '../bulk/imported-snapshot.ts';
import type { StagingDeps } from '../bulk/staging.ts';
import type { FileCache } from '../files/file-cache.ts';
import { copyTablets, TABLETS_PER_COPY } from '../files/tablet-copy.ts';
import { type CatalogItem, lacksPart, restoreItem, tableBeingRestored } from './catalog-items.ts';
import { CHANGES_PER_COMMIT, checkIsEmpty } from './emptiness.ts';

/** Within what the journal takes, so that the other servers need not list the catalog again. */
const COMMIT_WEIGHT = 256 * KiB;

export interface RestoreDeps extends StagingDeps {
  readonly lists: FileLists;
  readonly files: FileCache;
}

async function progressOf(tx: Pick<Transaction, 'get'>, backup: string): Promise<RestoreRecord> {
  const progress = await tx.get(RESTORE);
  if (progress?.backup !== backup)
    throw invalid('This backup is not being restored. Its restore has ended, or been abandoned');
  return progress;
}

export async function itemsDone({ store }: RestoreDeps, backup: string): Promise<number> {
  return (await progressOf(store, backup)).done;
}

/** Does nothing if the same backup is being restored already. */
export async function beginRestore(
  { runtime }: RestoreDeps,
  tx: Transaction,
  catalog: Catalog,
  { backup, name }: Params<'backups.begin'>,
): Promise<void> {
  if ((await tx.get(RESTORE))?.backup === backup) return;
  catalog.checkIsNotBeingRestored();
  checkIsEmpty(catalog);
  catalog.checkFormat(RESTORING);
  tx.put(RESTORE, { backup, id: uniqueId(runtime.random), done: 0 });
  tx.put(INSTANCE, { ...catalog.instance, restoring: name });
}

export async function finishRestore(
  tx: Transaction,
  catalog: Catalog,
  { backup, items }: Params<'backups.finish'>,
): Promise<void> {
  const { done } = await progressOf(tx, backup);
  if (done !== items) throw invalid(`The backup has ${items} items, and ${done} have been restored`);
  for (const { name, record } of catalog.hidden.values()) if (record.state === 'cloning') throw lacksPart(name);
  tx.delete(RESTORE);
  tx.put(INSTANCE, { ...catalog.instance, restoring: undefined });
}

/** A call that runs out of time has lost nothing: its repeat goes on from the count. */
export async function applyItems(
  deps: RestoreDeps,
  userId: string,
  { backup, first, items }: Params<'backups.apply'>,
  pacer: Pacer,
): Promise<void> {
  const itemsLeft = async (): Promise<{ done: number; left: readonly BackupItem[] }> => {
    const done = await itemsDone(deps, backup);
    if (done < first) throw invalid(`The backup's item ${first} cannot be restored before item ${done}`);
    return { done, left: items.slice(done - first) };
  };
  let { done, left } = await itemsLeft();
  const tablets = left.filter((item) => item.kind === 'tablet');
  await checkImportedTablets(deps, userId, 'backup', tablets, pacer);
  for (; left.length > 0; { done, left } = await itemsLeft()) {
    if (pacer.mustYield) await pacer.yield();
    const step = { backup, done, deadline: pacer.deadline };
    try {
      if (left[0].kind === 'tablet') await commitTablets(deps, step, leadingTablets(left));
      else await commitToCatalog(deps, userId, step, leadingCatalogItems(left));
    } catch (error) {
      // Another attempt of this call may have made the step between two of its reads, and then its refusal means nothing.
      if (isRetryable(error) || (await itemsDone(deps, backup)) === done) throw error;
    }
  }
}

/** A commit that is made only if the count is still `done`. */
interface Step {
  readonly backup: string;
  readonly done: number;
  readonly deadline: Deadline;
}

/** Of one table, and each starts where the one before it ends. */
function leadingTablets(items: readonly BackupItem[]): ItemOf<'tablet'>[] {
  const tablets: ItemOf<'tablet'>[] = [];
  for (const item of items.slice(0, TABLETS_PER_COPY)) {
    const last = tablets.at(-1);
    if (item.kind !== 'tablet') break;
    const follows = ({ table, rows: { through } }: ItemOf<'tablet'>): boolean =>
      table === item.table && through !== undefined && compareSpanStarts({ after: through }, item.rows) === 0;
    if (last !== undefined && !follows(last)) break;
    tablets.push(item);
  }
  return tablets;
}

/** Items see the catalog as it was before their commit. So they are of one kind, and no two are about the same thing. */
function leadingCatalogItems(items: readonly BackupItem[]): CatalogItem[] {
  const [{ kind }] = items;
  const most = { instance: 1, module: 1, skip: items.length }[kind as string] ?? CHANGES_PER_COMMIT;
  const taken: CatalogItem[] = [];
  const subjects = new Set<string>();
  let weight = 0;
  for (const item of items.slice(0, most)) {
    if (item.kind !== kind || item.kind === 'tablet') break;
    const own = [...('name' in item ? [`name ${item.name}`] : []), ...('id' in item ? [`id ${item.id}`] : [])];
    weight += weightOf(item);
    if (taken.length > 0 && (weight > COMMIT_WEIGHT || own.some((each) => subjects.has(each)))) break;
    taken.push(item);
    for (const each of own) subjects.add(each);
  }
  return taken;
}

function commitToCatalog(
  { store, objects, catalogCache }: RestoreDeps,
  userId: string,
  { backup, done, deadline }: Step,
  items: readonly CatalogItem[],
): Promise<void> {
  const change = async (tx: Transaction, catalog: Catalog): Promise<void> => {
    deadline.check();
    const progress = await progressOf(tx, backup);
    if (progress.done !== done) return;
    const restoring = { store, objects, catalogCache, tx, catalog, restoreId: progress.id, userId };
    for (const item of items) await restoreItem(restoring, item);
    tx.put(RESTORE, { ...progress, done: done + items.length });
  };
  return catalogCache.change(undefined, change, deadline.remainingMs);
}

function commitTablets(
  deps: RestoreDeps,
  { backup, done, deadline }: Step,
  tablets: readonly ItemOf<'tablet'>[],
): Promise<void> {
  const { store, catalogCache } = deps;
  const [first] = tablets;
  const commit = async (tx: Transaction): Promise<void> => {
    deadline.check();
    const progress = await progressOf(tx, backup);
    if (progress.done !== done) return;
    const table = tableBeingRestored(await catalogCache.refresh(), first.table);
    const hasBegun = progress.copying?.tableId === table.id;
    const position = (hasBegun && progress.copying) || { tableId: table.id, rows: ALL_ROWS };
    const follows = position.partial
      ? compareSpanStarts(first.rows, position.rows) < 0 && spanHolds(first.rows, firstRowOf(position.rows))
      : compareSpanStarts(first.rows, position.rows) === 0;
    if (!follows || (!hasBegun && (await store.list(tabletsOf(table.id), undefined, 1)).length > 0))
      throw lacksPart(table.name);
    const copy = await copyTablets({ ...deps, store: tx }, table, tablets, position);
    await copy.commit(tx);
    tx.put(RESTORE, { ...progress, done: done + copy.tablets, copying: copy.next });
  };
  return store.transact(commit, { forMs: deadline.remainingMs });
}
