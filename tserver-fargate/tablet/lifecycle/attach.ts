import type { ImportManifest } from '../../../lib/metadata/imports.ts';
import { whileRunning } from '../../../lib/metadata/operations.ts';
import { layersOf } from '../../../lib/metadata/references.ts';
import type { TabletRecord } from '../../../lib/metadata/tablets.ts';
import { dueMark, nextAttachment, stampedParts } from '../../bulk/attachment.ts';
import type { FileCache } from '../../files/file-cache.ts';
import type { FlushDeps } from '../compaction/flush.ts';
import { maxLayers } from '../compaction/policy.ts';
import type { CompactionScheduler } from '../compaction/scheduler.ts';
import type { LayoutHold, Tablet } from '../tablet.ts';
import { betweenWrites } from './events.ts';

export interface AttachDeps extends FlushDeps {
  readonly files: FileCache;
  readonly scheduler: CompactionScheduler;
}

/** Adds a hosted tablet's part of a bulk import. */
export async function attach(
  deps: AttachDeps,
  tablet: Tablet,
  operation: string,
  manifest: ImportManifest,
): Promise<void> {
  const { scheduler } = deps;
  for (;;) {
    const outcome = await tablet.layoutLock.run((hold) => attachSome(deps, tablet, hold, operation, manifest));
    if (outcome === 'done') return scheduler.wake(tablet);
    // This is what slows an import down to what the tablet can take. If the compaction fails, so does the import.
    if (outcome === 'full') await scheduler.compactNow(tablet);
  }
}

async function attachSome(
  deps: AttachDeps,
  tablet: Tablet,
  hold: LayoutHold,
  operation: string,
  manifest: ImportManifest,
): Promise<'done' | 'more' | 'full'> {
  tablet.checkOpen();
  const { record, clock } = tablet;
  await deps.store.transact((tx) => whileRunning(tx, operation));
  const due = dueMark(record, operation, manifest);
  if (due === undefined) return 'done';
  if (layersOf(record.files).length > maxLayers(tablet.table.settings)) return 'full';
  const attachment = await nextAttachment(deps, { table: tablet.table, record, clock }, manifest, due);
  if (attachment === undefined) return 'full';

  const { parts, imports, event } = attachment;
  const marked = (current: TabletRecord): TabletRecord => ({ ...current, time: clock.time, imports });
  if (parts.length === 0) await tablet.update(hold, marked, { operation });
  else {
    // A rewrite drops delete markers and combines versions among what it reads, which is right only if nothing that it leaves
    // out is older. Imported files go on top of the others, but below what is in memory. With an earlier write still in
    // memory, a compaction would add an imported amount to a deleted counter, or drop an imported marker that hides the write.
    await betweenWrites(
      deps,
      tablet,
      hold,
      event,
      () => stampedParts(attachment, manifest, clock, deps.runtime.clock.wallMs()),
      (added, withEvent) =>
        tablet.update(hold, (current) => ({ ...withEvent(marked(current)), files: [...added, ...current.files] }), {
          operation,
        }),
    );
  }
  return 'more';
}
