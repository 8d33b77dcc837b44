import { allFinished, mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import { intersectSpans } from '../../../lib/data/row-span.ts';
import { fileRef, stagedFor } from '../../../lib/metadata/files.ts';
import { IMPORT_MANIFEST } from '../../../lib/metadata/imports.ts';
import type { OperationWork } from '../../../lib/metadata/operation-records.ts';
import { rowsOf } from '../../../lib/metadata/reshaping.ts';
import type { Transaction } from '../../../lib/metadata/store.ts';
import { attachOffline, checkRoomOffline } from './offline-import.ts';
import { askOwner, type Step, type StepContext } from './step.ts';
import { visit } from './visits.ts';

const CLAIMS_PER_STEP = 90;
/** Few, because tablets that take the same file all change its count. */
const TABLETS_AT_ONCE = 8;

/** Takes every file out of staging, so that no other import can have it, and then has each tablet attach its part. */
export async function importStep(
  context: StepContext,
  work: Extract<OperationWork, { kind: 'import' }>,
): Promise<Step> {
  const { deps, operation, table, closer } = context;
  // An earlier step may have found the table offline.
  closer.reopen();
  const manifest = await deps.manifests.read(IMPORT_MANIFEST, work.manifest);
  const { files, clocks } = manifest;
  const names = [...new Set(files.map(({ name }) => name))].slice(work.claimed, work.claimed + CLAIMS_PER_STEP);
  if (names.length > 0) {
    if (work.claimed === 0 && !table.isOnline) await checkRoomOffline(context, manifest);
    const claim = async (tx: Transaction, name: string): Promise<void> => {
      stagedFor({ userId: operation.userId, tableId: table.id }, name, await tx.get(fileRef(name)));
      tx.put(fileRef(name), { name, references: 0, operation: operation.id });
    };
    return {
      tablets: 0,
      next: { work: { ...work, claimed: work.claimed + names.length } },
      commit: async (tx) => void (await allFinished(names.map((name) => claim(tx, name)))),
    };
  }

  return visit(context, (tablets) => {
    const covered = rowsOf(tablets);
    const near = [...files, ...clocks].filter(({ rows }) => intersectSpans(rows, covered));
    const reached = tablets.filter((tablet) => near.some(({ rows }) => intersectSpans(rows, tablet.rows)));
    return mapLimited(reached, TABLETS_AT_ONCE, (tablet) =>
      table.isOnline
        ? askOwner(deps, tablet, { kind: 'attach', manifest: work.manifest }, operation.id)
        : attachOffline(context, tablet, manifest),
    );
  });
}
