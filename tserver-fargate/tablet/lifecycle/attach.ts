import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import { rowRangeOfSpan } from '../../../lib/data/row-range.ts';
import { intersectSpans, type RowSpan, sameSpan, subtractSpans } from '../../../lib/data/row-span.ts';
import type { ImportManifest, ImportMark } from '../../../lib/metadata/imports.ts';
import { marksInUse, whileRunning } from '../../../lib/metadata/operations.ts';
import { type FileReference, layersOf } from '../../../lib/metadata/references.ts';
import { KEPT, MOST_FILES, referencesIn } from '../../../lib/metadata/reshaping.ts';
import type { TabletRecord } from '../../../lib/metadata/tablets.ts';
import type { FileCache } from '../../files/file-cache.ts';
import { portionsOf } from '../../files/portions.ts';
import type { FlushDeps } from '../compaction/flush.ts';
import { maxLayers } from '../compaction/policy.ts';
import type { CompactionScheduler } from '../compaction/scheduler.ts';
import type { LayoutHold, Tablet } from '../tablet.ts';
import { betweenWrites } from './events.ts';

export interface AttachDeps extends FlushDeps {
  readonly files: FileCache;
  readonly scheduler: CompactionScheduler;
}

/**
 * Adds the tablet's part of a bulk import. The commit that adds files also marks them as added, so no repeat, on this
 * server or after a move, split or merge, adds one twice.
 */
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
  const own = (record.imports ?? []).filter((mark) => mark.operation === operation);
  const unmarked = subtractSpans(
    [tablet.rows],
    own.map(({ rows }) => rows),
  ).map((rows) => ({ rows, attached: 0 }));
  const due = [...unmarked, ...own.filter(({ attached }) => attached < manifest.files.length)].at(0);
  if (due === undefined) return 'done';
  if (layersOf(record.files).length > maxLayers(tablet.table.settings)) return 'full';

  const { chosen, attached } = nextFiles(manifest, due, record.files);
  const parts = await partsIn(deps, tablet, chosen, due.rows);
  for (const { rows, last } of manifest.clocks) if (intersectSpans(rows, due.rows)) clock.advanceTo(last);
  const stamp = (file: FileReference): FileReference =>
    manifest.setTime ? { ...file, timestamp: clock.tick(deps.runtime.clock.wallMs()) } : file;
  const others = (await marksInUse(deps.store, record.imports)).filter(
    (mark) => mark.operation !== operation || !sameSpan(mark.rows, due.rows),
  );
  const marked = (current: TabletRecord): TabletRecord => ({
    ...current,
    time: clock.time,
    imports: [...others, { operation, rows: due.rows, attached }],
  });
  if (parts.length === 0) await tablet.update(hold, marked, { operation });
  else {
    // A rewrite drops delete markers and combines versions among what it reads, which is right only if nothing that it leaves
    // out is older. Imported files go on top of the others, but below what is in memory. With an earlier write still in
    // memory, a compaction would add an imported amount to a deleted counter, or drop an imported marker that hides the write.
    const event = { kind: 'import', affected: [rowRangeOfSpan(due.rows)] } as const;
    await betweenWrites(
      deps,
      tablet,
      hold,
      event,
      () => parts.map(stamp),
      (added, withEvent) =>
        tablet.update(hold, (current) => ({ ...withEvent(marked(current)), files: [...added, ...current.files] }), {
          operation,
        }),
    );
  }
  return 'more';
}

/** As many as one commit takes, and as leave the tablet few enough layers to be split in one. */
function nextFiles(
  { files }: ImportManifest,
  due: Omit<ImportMark, 'operation'>,
  present: readonly FileReference[],
): { chosen: FileReference[]; attached: number } {
  const room = MOST_FILES + 1 - layersOf(present).length;
  const chosen: FileReference[] = [];
  let { attached } = due;
  for (; attached < files.length; attached++) {
    if (intersectSpans(files[attached].rows, due.rows) === undefined) continue;
    if (chosen.length === MOST_FILES || layersOf([...chosen, files[attached]]).length > room) break;
    chosen.push(files[attached]);
  }
  return { chosen, attached };
}

/** Each is measured, since the import may have asked for only some rows of a file. Those with no entry are left out. */
async function partsIn(
  deps: AttachDeps,
  { table }: Tablet,
  files: readonly FileReference[],
  span: RowSpan,
): Promise<FileReference[]> {
  const parts = await mapLimited(referencesIn(files, span, KEPT), 8, async (part) => {
    const [portion] = await portionsOf(deps.files, table.settings, part, [part.rows]);
    return portion ? [{ ...part, ...portion }] : [];
  });
  return parts.flat();
}
