import { intersectSpans, type RowSpan, sameSpan, subtractSpans } from '../../lib/data/row-span.ts';
import { mapLimited } from '../../lib/data/runtime/concurrency.ts';
import type { ImportManifest, ImportMark } from '../../lib/metadata/imports.ts';
import { operationRef, whileRunning } from '../../lib/metadata/operations.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { MOST_FILES, maxLayers } from './compaction-policy.ts';
import { KEPT, referencesIn, sharesOf } from './shares.ts';
import type { Tablet } from './tablet.ts';
import type { Upkeep } from './upkeep.ts';

/** The marks of the imports that are still running. Once an import has ended, nothing attaches its files. */
export async function marksInUse(store: MetadataStore, marks: readonly ImportMark[] = []): Promise<ImportMark[]> {
  const ids = [...new Set(marks.map(({ operation }) => operation))];
  const running = await mapLimited(ids, 8, (id) => store.get(operationRef(id)));
  return marks.filter(({ operation }) => running.some((each) => each?.id === operation));
}

/**
 * Adds the tablet's part of a bulk import. The commit that adds files also marks them as added, so no repeat, on this
 * server or after a move, split or merge, adds one twice.
 */
export async function attach(
  tablet: Tablet,
  operation: string,
  manifest: ImportManifest,
  upkeep: Upkeep,
): Promise<void> {
  for (;;) {
    const outcome = await tablet.memoryLock.run(() => attachSome(tablet, operation, manifest));
    if (outcome === 'done') return upkeep.wake(tablet);
    // This is what slows an import down to what the tablet can take. If the compaction fails, so does the import.
    if (outcome === 'full') await upkeep.compactNow(tablet);
  }
}

async function attachSome(
  tablet: Tablet,
  operation: string,
  manifest: ImportManifest,
): Promise<'done' | 'more' | 'full'> {
  tablet.checkOpen();
  const { record, clock, context } = tablet;
  await context.store.transact((tx) => whileRunning(tx, operation));
  const own = (record.imports ?? []).filter((mark) => mark.operation === operation);
  const unmarked = subtractSpans(
    [tablet.rows],
    own.map(({ rows }) => rows),
  ).map((rows) => ({ rows, attached: 0 }));
  const due = [...unmarked, ...own.filter(({ attached }) => attached < manifest.files.length)].at(0);
  if (due === undefined) return 'done';
  if (layersOf(record.files).length > maxLayers(tablet.table.settings)) return 'full';

  const { chosen, attached } = nextFiles(manifest, due, record.files);
  const parts = await partsIn(tablet, chosen, due.rows);
  for (const { rows, last } of manifest.clocks) if (intersectSpans(rows, due.rows)) clock.advanceTo(last);
  const stamp = (file: FileReference): FileReference =>
    manifest.setTime ? { ...file, timestamp: clock.tick(context.runtime.clock.wallMs()) } : file;
  const added = parts.map(stamp);
  const others = (await marksInUse(context.store, record.imports)).filter(
    (mark) => mark.operation !== operation || !sameSpan(mark.rows, due.rows),
  );
  await tablet.update(
    (current) => ({
      ...current,
      time: clock.time,
      files: [...added, ...current.files],
      imports: [...others, { operation, rows: due.rows, attached }],
    }),
    { operation },
  );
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
  { context, table }: Tablet,
  files: readonly FileReference[],
  span: RowSpan,
): Promise<FileReference[]> {
  const parts = await mapLimited(referencesIn(files, span, KEPT), 8, async (part) => {
    const [share] = await sharesOf(context.files, table.settings, part, [part.rows]);
    return share ? [{ ...part, ...share }] : [];
  });
  return parts.flat();
}
