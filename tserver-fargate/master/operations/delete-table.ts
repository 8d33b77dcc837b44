import { allFinished } from '../../../lib/data/runtime/concurrency.ts';
import { isAlive } from '../../../lib/metadata/leases.ts';
import { fitsOneCommit, replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { type StoredTablet, tabletRef, tabletsOf } from '../../../lib/metadata/tablets.ts';
import type { ServerContext } from '../../context.ts';
import { MOST_FILES } from '../../tablet/compaction-policy.ts';
import type { Step } from './step.ts';

const TABLETS_PER_STEP = 32;

/** Removes the tablets of a table that has left the catalog. */
export async function deleteTableStep({ store, peers, lists }: ServerContext, tableId: string): Promise<Step> {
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
