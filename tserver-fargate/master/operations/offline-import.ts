// An offline table's tablets have no server, so the master attaches their parts of an import itself.

import { CumuloError } from '../../../lib/base/errors.ts';
import { compareSpanEnds, intersectSpans, type RowSpan, tabletName } from '../../../lib/data/row-span.ts';
import { lastSequence, withEvent } from '../../../lib/metadata/change-history.ts';
import type { ImportManifest } from '../../../lib/metadata/imports.ts';
import { whileRunning } from '../../../lib/metadata/operations.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import { replaceTablets } from '../../../lib/metadata/tablet-changes.ts';
import { TabletClock } from '../../../lib/metadata/tablet-clock.ts';
import { type StoredTablet, tabletsIn } from '../../../lib/metadata/tablets.ts';
import { dueMark, hasRoomFor, nextAttachment, stampedParts } from '../../bulk/attachment.ts';
import type { StepContext } from './step.ts';

function noRoom({ table }: StepContext, rows: RowSpan): CumuloError {
  return new CumuloError(
    'LIMIT_EXCEEDED',
    `Tablet ${tabletName(table.id, rows)} would have too many layers of files, and nothing compacts ${table.name} while it is offline. Bring it online for this import`,
  );
}

/** Lets an import that cannot fit fail before any tablet has taken a file. */
export async function checkRoomOffline(context: StepContext, { files }: ImportManifest): Promise<void> {
  const { deps, operation, table } = context;
  // Files and tablets are both in the order of their rows, so each tablet is tried only with the files that reach it.
  let reaching: FileReference[] = [];
  let next = 0;
  for await (const tablet of tabletsIn(deps.store, table.id, operation.rows)) {
    const upToItsEnd = { through: tablet.rows.through };
    while (next < files.length && intersectSpans(files[next].rows, upToItsEnd)) reaching.push(files[next++]);
    if (reaching.length > 0 && !hasRoomFor(await deps.lists.open(tablet), reaching)) throw noRoom(context, tablet.rows);
    reaching = reaching.filter(({ rows }) => compareSpanEnds(rows, tablet.rows) > 0);
  }
}

/** Each commit is on condition that the tablet is still closed, so the table may come online meanwhile. */
export async function attachOffline(
  context: StepContext,
  tablet: StoredTablet,
  manifest: ImportManifest,
): Promise<void> {
  const { deps, operation, table, closer } = context;
  const retentionMs = table.settings.get('table.changes.retention');
  for (;;) {
    const closed = await closer.close([tablet]);
    const [record] = closed.tablets;
    const due = dueMark(record, operation.id, manifest);
    if (due === undefined) return;
    const clock = new TabletClock(record.time);
    const attachment = await nextAttachment(deps, { table, record, clock }, manifest, due);
    if (attachment === undefined) throw noRoom(context, record.rows);
    const nowMs = deps.runtime.clock.wallMs();
    const added = stampedParts(attachment, manifest, clock, nowMs);
    const noted =
      added.length === 0 ? record : withEvent(record, lastSequence(record) + 1, attachment.event, retentionMs, nowMs);
    const changed = { ...noted, time: clock.time, imports: attachment.imports, files: [...added, ...record.files] };
    await deps.store.transact(async (tx) => {
      await whileRunning(tx, operation.id);
      await replaceTablets(tx, deps.lists, await closed.unchanged(tx), [changed]);
    });
  }
}
