// How a tablet takes its part of a bulk import, one commit at a time. Its server makes those commits, or the master if the
// table is offline. A commit that adds files also marks them as added, so no repeat adds one twice: not by the other of
// those two, nor after a move, split or merge.

import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { rowRangeOfSpan } from '../../lib/data/row-range.ts';
import { intersectSpans, type RowSpan, sameSpan, subtractSpans } from '../../lib/data/row-span.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { RowsEvent } from '../../lib/metadata/change-history.ts';
import type { ImportManifest, ImportMark } from '../../lib/metadata/imports.ts';
import { marksInUse } from '../../lib/metadata/operations.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';
import { KEPT, MOST_FILES, referencesIn } from '../../lib/metadata/reshaping.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { TabletClock } from '../../lib/metadata/tablet-clock.ts';
import type { TabletRecord } from '../../lib/metadata/tablets.ts';
import type { FileCache } from '../files/file-cache.ts';
import { portionsOf } from '../files/portions.ts';

/** What one commit adds to a tablet. */
export interface Attachment {
  /** Empty if the files turn out to have no entry in the tablet. */
  readonly parts: readonly FileReference[];
  /** All of the tablet's marks, as the commit leaves them. */
  readonly imports: readonly ImportMark[];
  readonly event: RowsEvent;
}

/** Some rows of the tablet that have not had all of the import's files, and how far they have got. */
export function dueMark(record: TabletRecord, operation: string, { files }: ImportManifest): ImportMark | undefined {
  const own = (record.imports ?? []).filter((mark) => mark.operation === operation);
  const unmarked = subtractSpans(
    [record.rows],
    own.map(({ rows }) => rows),
  ).map((rows) => ({ operation, rows, attached: 0 }));
  return [...unmarked, ...own.filter(({ attached }) => attached < files.length)].at(0);
}

/** It also moves the clock up to the import's own. Unset if the tablet has no room for another layer. */
export async function nextAttachment(
  deps: { readonly store: MetadataStore; readonly files: FileCache },
  { table, record, clock }: { readonly table: Table; readonly record: TabletRecord; readonly clock: TabletClock },
  manifest: ImportManifest,
  due: ImportMark,
): Promise<Attachment | undefined> {
  const next = nextFiles(manifest.files, due, record.files);
  if (next === undefined) return undefined;
  // Each is measured, since the import may have asked for only some rows of a file.
  const measured = await mapLimited(referencesIn(next.chosen, due.rows, KEPT), 8, async (part) => {
    const [portion] = await portionsOf(deps.files, table.settings, part, [part.rows]);
    return portion ? [{ ...part, ...portion }] : [];
  });
  for (const { rows, last } of manifest.clocks) if (intersectSpans(rows, due.rows)) clock.advanceTo(last);
  const others = (await marksInUse(deps.store, record.imports)).filter(
    (mark) => mark.operation !== due.operation || !sameSpan(mark.rows, due.rows),
  );
  return {
    parts: measured.flat(),
    imports: [...others, { ...due, attached: next.attached }],
    event: { kind: 'import', affected: [rowRangeOfSpan(due.rows)] },
  };
}

/** The parts, each with a tick of the clock if the import sets the time. */
export function stampedParts(
  { parts }: Attachment,
  { setTime }: ImportManifest,
  clock: TabletClock,
  wallMs: number,
): readonly FileReference[] {
  return setTime ? parts.map((part) => ({ ...part, timestamp: clock.tick(wallMs) })) : parts;
}

/** Whether the tablet could take its parts of all the files with no compaction in between. */
export function hasRoomFor({ rows, files: own }: TabletRecord, files: readonly FileReference[]): boolean {
  for (let present = own, attached = 0; attached < files.length; ) {
    const next = nextFiles(files, { rows, attached }, present);
    if (next === undefined) return false;
    present = [...referencesIn(next.chosen, rows, KEPT), ...present];
    attached = next.attached;
  }
  return true;
}

/** As many as one commit takes, and as leave the tablet few enough layers to be split in one. Unset if that is none. */
function nextFiles(
  files: readonly FileReference[],
  due: { readonly rows: RowSpan; readonly attached: number },
  present: readonly FileReference[],
): { chosen: FileReference[]; attached: number } | undefined {
  const room = MOST_FILES + 1 - layersOf(present).length;
  const chosen: FileReference[] = [];
  let { attached } = due;
  for (; attached < files.length; attached++) {
    if (intersectSpans(files[attached].rows, due.rows) === undefined) continue;
    if (chosen.length === MOST_FILES || layersOf([...chosen, files[attached]]).length > room) break;
    chosen.push(files[attached]);
  }
  return chosen.length === 0 && attached < files.length ? undefined : { chosen, attached };
}
