import { CumuloError } from '../../lib/data/errors.ts';
import { intersectSpans, type RowSpan, rangeOfSpan, sameSpan, subtractSpans } from '../../lib/data/row-span.ts';
import { mapLimited } from '../../lib/data/runtime/concurrency.ts';
import { sleep } from '../../lib/data/runtime/waiting.ts';
import { ALL_FAMILIES } from '../../lib/iterators/contract.ts';
import type { ImportManifest, ImportMark } from '../../lib/metadata/imports.ts';
import { operationRef } from '../../lib/metadata/operations.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { MOST_FILES, maxLayers } from './compaction-policy.ts';
import { referencesIn, weigh } from './shares.ts';
import type { Tablet } from './tablet.ts';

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
  wake: () => void,
): Promise<void> {
  const { store, runtime, pollMs } = tablet.context;
  for (let pauseMs = 2; ; ) {
    const outcome = await tablet.memoryLock.run(async () => {
      tablet.checkOpen();
      // Marks are dropped only under this lock, and only after their import has ended.
      if ((await store.get(operationRef(operation))) === undefined)
        throw new CumuloError('CANCELLED', 'The import has ended');
      return attachSome(tablet, operation, manifest);
    });
    wake();
    if (outcome === 'done') return;
    pauseMs = outcome === 'full' ? Math.min(pauseMs * 2, pollMs) : 2;
    if (outcome === 'full') await sleep(runtime.clock, pauseMs, tablet.signal);
  }
}

async function attachSome(
  tablet: Tablet,
  operation: string,
  manifest: ImportManifest,
): Promise<'done' | 'more' | 'full'> {
  const { record, clock, context } = tablet;
  const own = (record.imports ?? []).filter((mark) => mark.operation === operation);
  const unmarked = subtractSpans(
    [tablet.rows],
    own.map(({ rows }) => rows),
  ).map((rows) => ({ rows, attached: 0 }));
  const due = [...unmarked, ...own.filter(({ attached }) => attached < manifest.files.length)].at(0);
  if (due === undefined) return 'done';
  // Compaction is due. Waiting for it is what slows an import down to what the tablet can take.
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
  await tablet.update((current) => ({
    ...current,
    time: clock.time,
    files: [...added, ...current.files],
    imports: [...others, { operation, rows: due.rows, attached }],
  }));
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

/** Leaves out the files that have no key in the rows. */
async function partsIn(
  { context, table }: Tablet,
  files: readonly FileReference[],
  rows: RowSpan,
): Promise<FileReference[]> {
  const parts = referencesIn(files, rows, await weigh(context.files, table.settings, files, [rows]));
  const hasKeys = await mapLimited(parts, 8, async (part) => {
    const source = (await context.files.open(part, table.settings)).source({});
    source.seek(rangeOfSpan(part.rows), ALL_FAMILIES);
    return (await source.next()) !== undefined;
  });
  return parts.filter((_, i) => hasKeys[i]);
}
