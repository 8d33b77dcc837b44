import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { removeSnapshotTable, tableNamesOf } from '../../../lib/metadata/catalog/snapshot-tables.ts';
import { isAlive } from '../../../lib/metadata/leases.ts';
import { MOST_FILES } from '../../../lib/metadata/reshaping.ts';
import { fitsOneCommit, replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { type StoredTablet, tabletRef, tabletsOf } from '../../../lib/metadata/tablets.ts';
import type { MasterDeps } from '../deps.ts';
import type { Step } from './step.ts';

const TABLETS_PER_STEP = 32;

/** Removes the tablets of a table that has left the catalog. */
export async function deleteTableStep({ store, peers, lists }: MasterDeps, tableId: string): Promise<Step> {
  const liveOwner = async ({ owner }: StoredTablet): Promise<boolean> =>
    owner !== undefined && (await isAlive(store, owner.id));
  const listed = await store.list(tabletsOf(tableId), undefined, TABLETS_PER_STEP);
  await allFinished(
    listed.map(async (tablet) => {
      if (tablet.owner && (await liveOwner(tablet)))
        await peers.perform(tablet.owner, tablet, { kind: 'release', discard: true });
    }),
  );
  // One at a time, because neighbours share files, and commits that change the same counts would only collide.
  for (const { rows } of listed) {
    await store.transact(async (tx) => {
      const stored = await tx.get(tabletRef(tableId, rows));
      if (stored === undefined || (await liveOwner(stored))) return;
      const tablet = await lists.open(stored);
      const rest = fitsOneCommit([tablet], []) ? [] : [{ ...tablet, files: tablet.files.slice(MOST_FILES) }];
      await replaceTablets(tx, lists, [stored], rest);
    });
  }
  return { tablets: listed.length, next: listed.length > 0 ? {} : undefined };
}

/** Removes the tables of a snapshot that has gone, one after another. */
export async function deleteSnapshotStep(deps: MasterDeps, snapshotId: string): Promise<Step> {
  const [table] = await deps.store.list(tableNamesOf(snapshotId), undefined, 1);
  if (table === undefined) return { tablets: 0 };
  const step = await deleteTableStep(deps, table.id);
  if (step.next !== undefined) return step;
  return { tablets: 0, next: {}, commit: await removeSnapshotTable(deps.store, snapshotId, table) };
}
