import { concatBytes, toBytes, toLatin1 } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { invariant } from '../base/errors.ts';
import { allFinished } from '../base/runtime/concurrency.ts';
import { compareSpanEnds, compareSpanStarts, intersectSpans, type RowSpan, sameSpan } from '../data/row-span.ts';
import { PORT_LIMITS } from '../storage/ports.ts';
import { lastSequence } from './change-history.ts';
import { type FileLists, overflows } from './file-lists.ts';
import { changeReferences } from './files.ts';
import { type LogClaim, logClaims, logRef } from './logs.ts';
import type { Ref, Transaction } from './store.ts';
import { notServing, type StoredTablet, type TabletRecord, tabletRef } from './tablets.ts';

/** For an operation's own records, the candidates for garbage, and a file that a compaction adds before the commit. */
const SPARE_CHANGES = 6;

/** Reads a tablet in order to change it, and fails unless it has exactly these rows and this owner. */
export async function ownedTablet(
  tx: Transaction,
  tableId: string,
  rows: RowSpan,
  ownerId: string,
): Promise<StoredTablet> {
  const tablet = await tx.get(tabletRef(tableId, rows));
  if (tablet?.owner?.id === ownerId && sameSpan(tablet.rows, rows)) return tablet;
  throw notServing(tableId, rows, 'belongs to another server');
}

/**
 * The one way in which tablets change. It keeps the counts of files and the claims on logs true, in the same commit.
 * `before` must have been read in this transaction, which deleting them checks.
 */
export async function replaceTablets(
  tx: Transaction,
  lists: FileLists,
  before: readonly StoredTablet[],
  after: readonly TabletRecord[],
): Promise<void> {
  const opened = await allFinished(before.map((tablet) => lists.open(tablet)));
  for (const tablet of after) checkSound(tablet, before);
  const stored = await allFinished(after.map((tablet) => lists.prepare(tablet)));
  for (const { tableId, rows } of before) tx.delete(tabletRef(tableId, rows));
  for (const tablet of stored) tx.put(tabletRef(tablet.tableId, tablet.rows), tablet);

  const changes = differences(
    [...opened.flatMap(objectsOf), ...before.flatMap(listOf)],
    [...after.flatMap(objectsOf), ...stored.flatMap(listOf)],
  );
  const alreadyNamed = (tablet: TabletRecord, logId: string): boolean =>
    before.some(({ rows, logs }) => compareSpanEnds(rows, tablet.rows) === 0 && logs.some(({ id }) => id === logId));
  const nowMs = lists.store.runtime.clock.wallMs();
  await allFinished([
    ...changes.map(([name, change]) => changeReferences(tx, name, change, nowMs)),
    ...after.flatMap((tablet) =>
      tablet.logs.filter(({ id }) => !alreadyNamed(tablet, id)).map(({ id }) => claimLog(tx, id, tablet)),
    ),
  ]);
}

function checkSound(
  { tableId, rows, files, owner, logs, time, changes }: TabletRecord,
  before: readonly StoredTablet[],
): void {
  invariant(intersectSpans(rows, rows), 'a tablet has rows');
  invariant(
    files.every((file) => compareSpanStarts(file.rows, rows) >= 0 && compareSpanEnds(file.rows, rows) <= 0),
    'a tablet refers only to its own rows of a file',
  );
  invariant(owner === undefined || logs.at(-1)?.id === owner.id, "a hosted tablet names its owner's log last");
  invariant(
    before.every((old) => old.tableId !== tableId || !intersectSpans(old.rows, rows) || old.time.last <= time.last),
    "a tablet's clock never goes back",
  );
  invariant(
    before.every((old) => !intersectSpans(old.rows, rows) || lastSequence(old) <= lastSequence({ changes })),
    "a row's sequence numbers never go back",
  );
}

/** Whether `replaceTablets` would stay within the limit of a commit. */
export function fitsOneCommit(before: readonly TabletRecord[], after: readonly TabletRecord[]): boolean {
  const both = [...before, ...after];
  const records = new Set(both.map(({ tableId, rows }) => `${tableId} ${toLatin1(tabletRef(tableId, rows).sort)}`))
    .size;
  const counts = differences(before.flatMap(objectsOf), after.flatMap(objectsOf)).length;
  const listCounts = both.filter(({ files }) => overflows(files)).length;
  const claims = sumOf(after, ({ logs }) => logs.length);
  return records + counts + listCounts + claims + SPARE_CHANGES <= PORT_LIMITS.commitChanges;
}

/** A large number up to `most` that passes the test; 1 if none does. */
export function asManyAsFit(most: number, fits: (count: number) => boolean): number {
  let count = most;
  while (count > 1 && !fits(count)) count = Math.floor(count * 0.8);
  return count;
}

/** The names of the objects in whose counts the tablet has a share, once for each share. */
export function objectsOf({ files, receipts }: TabletRecord): string[] {
  return [...files, ...(receipts ? [receipts] : [])].map(({ name }) => name);
}

export function listOf({ files }: StoredTablet): string[] {
  return 'total' in files ? [files.name] : [];
}

function differences(before: readonly string[], after: readonly string[]): [string, number][] {
  const changes = new Map<string, number>();
  for (const name of before) changes.set(name, (changes.get(name) ?? 0) - 1);
  for (const name of after) changes.set(name, (changes.get(name) ?? 0) + 1);
  return [...changes].filter(([, change]) => change !== 0);
}

async function claimLog(tx: Transaction, logId: string, { tableId, rows }: TabletRecord): Promise<void> {
  const ref: Ref<LogClaim> = {
    ...logClaims(logId),
    sort: concatBytes([toBytes(`${tableId}/`), tabletRef(tableId, rows).sort]),
  };
  const [log] = await Promise.all([tx.get(logRef(logId)), tx.get(ref)]);
  if (log?.state !== 'open') throw notServing(tableId, rows, 'cannot use the log of a dead server');
  tx.put(ref, { tableId, through: rows.through });
}
