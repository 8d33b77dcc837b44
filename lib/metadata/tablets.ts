import { concatBytes, toBytes } from '../data/bytes.ts';
import { CumuloError } from '../data/errors.ts';
import { LIMITS } from '../data/limits.ts';
import {
  compareSpanEnds,
  compareSpanStarts,
  firstRowOf,
  type RowSpan,
  sameSpan,
  spanHolds,
  tabletName,
} from '../data/row-span.ts';
import { allFinished } from '../data/runtime/concurrency.ts';
import { retry } from '../data/runtime/waiting.ts';
import type { ObjectInfo } from '../storage/ports.ts';
import { changeReferences } from './files.ts';
import type { ServerAddress } from './leases.ts';
import { type LogClaim, logClaims, logRef } from './logs.ts';
import type { MetadataStore, Partition, Ref, Transaction } from './store.ts';

/** Some rows of an object. Tablets share objects through these, so splitting copies no data and revives no row. */
export interface Reference extends ObjectInfo {
  readonly rows: RowSpan;
}

export interface FileReference extends Reference {
  /** The share of the file that lies in `rows`: exact for a whole file, else estimated from its index. */
  readonly bytes: number;
  readonly entries: number;
}

/** The tablet may have unflushed writes in this log, from this counter on. */
export interface LogReference {
  readonly id: string;
  readonly firstCounter: number;
}

export interface TabletTime {
  readonly type: 'millis' | 'logical';
  /** No timestamp in the tablet's files was given by a later clock value. */
  readonly last: bigint;
}

export interface TabletRecord {
  readonly tableId: string;
  readonly rows: RowSpan;
  /** While this server's lease lasts, nobody else changes the record. */
  readonly owner?: ServerAddress;
  readonly time: TabletTime;
  /** Oldest first. */
  readonly logs: readonly LogReference[];
  /** Newest first: of two identical keys, the one in the earlier file was written later. */
  readonly files: readonly FileReference[];
  /** The receipts of the writes that are in the files. */
  readonly receipts?: readonly Reference[];
  /** The latest requested compactions that it has been through, so that none is applied twice. */
  readonly compactions?: readonly string[];
  /** Why it could not be loaded. */
  readonly damage?: string;
}

export function tabletsOf(tableId: string): Partition<TabletRecord> {
  return { partition: `tablets/${tableId}` };
}

/** Tablets sort by their last row, so the first at or after a row's key is the one that holds it. */
function sortKey(through: Uint8Array | undefined): Uint8Array {
  return through === undefined ? Uint8Array.of(2) : concatBytes([Uint8Array.of(1), through]);
}

export function tabletRef(tableId: string, { through }: RowSpan): Ref<TabletRecord> {
  return { ...tabletsOf(tableId), sort: sortKey(through) };
}

export function notServing(tableId: string, rows: RowSpan, reason: string): CumuloError {
  return new CumuloError('NOT_SERVING', `Tablet ${tabletName(tableId, rows)} ${reason}`);
}

/** Up to `limit` neighbouring tablets, the first of which holds `row`. */
export function tabletsFrom(
  store: MetadataStore,
  tableId: string,
  row: Uint8Array,
  limit: number,
): Promise<TabletRecord[]> {
  // No split point is longer than the limit, so one byte more decides every comparison with one.
  const from = sortKey(row.subarray(0, LIMITS['split point size'] + 1));
  return retry(store.runtime, { forMs: 100 }, async () => {
    const tablets = await store.list(tabletsOf(tableId), from, limit);
    // A query can see half of a split. Take what forms an unbroken chain.
    const broken = tablets.findIndex(({ rows }, i) => {
      const previous = tablets[i - 1]?.rows;
      return previous === undefined
        ? !spanHolds(rows, row)
        : previous.through === undefined || compareSpanStarts(rows, { after: previous.through }) !== 0;
    });
    if (broken === 0 || tablets.length === 0)
      throw new CumuloError('UNAVAILABLE', `The tablets of table ${tableId} are changing`);
    return broken < 0 ? tablets : tablets.slice(0, broken);
  });
}

/** The tablets that overlap the rows, in order. */
export async function* tabletsIn(store: MetadataStore, tableId: string, rows: RowSpan): AsyncGenerator<TabletRecord> {
  for (let rest = rows, limit = 8; ; limit = Math.min(limit * 4, 1000)) {
    for (const tablet of await tabletsFrom(store, tableId, firstRowOf(rest), limit)) {
      yield tablet;
      if (compareSpanEnds(tablet.rows, rows) >= 0) return;
      rest = { after: tablet.rows.through };
    }
  }
}

/** Reads a tablet in order to change it, and fails unless it has exactly these rows and this owner. */
export async function ownedTablet(
  tx: Transaction,
  tableId: string,
  rows: RowSpan,
  ownerId: string,
): Promise<TabletRecord> {
  const tablet = await tx.get(tabletRef(tableId, rows));
  if (tablet?.owner?.id === ownerId && sameSpan(tablet.rows, rows)) return tablet;
  throw notServing(tableId, rows, 'belongs to another server');
}

/**
 * The one way in which tablets change. It keeps the counts of files and the claims on logs true, in the same commit.
 * Requires: `before` was read in this transaction.
 */
export async function replaceTablets(
  tx: Transaction,
  before: readonly TabletRecord[],
  after: readonly TabletRecord[],
  nowMs: number,
): Promise<void> {
  for (const { tableId, rows } of before) tx.delete(tabletRef(tableId, rows));
  for (const tablet of after) tx.put(tabletRef(tablet.tableId, tablet.rows), tablet);

  const changes = new Map<string, number>();
  const count = ({ files, receipts = [] }: TabletRecord, change: number): void => {
    for (const { name } of [...files, ...receipts]) changes.set(name, (changes.get(name) ?? 0) + change);
  };
  for (const tablet of before) count(tablet, -1);
  for (const tablet of after) count(tablet, 1);

  const alreadyNamed = (tablet: TabletRecord, logId: string): boolean =>
    before.some(({ rows, logs }) => compareSpanEnds(rows, tablet.rows) === 0 && logs.some(({ id }) => id === logId));
  await allFinished([
    ...[...changes]
      .filter(([, change]) => change !== 0)
      .map(([name, change]) => changeReferences(tx, name, change, nowMs)),
    ...after.flatMap((tablet) =>
      tablet.logs.filter(({ id }) => !alreadyNamed(tablet, id)).map(({ id }) => claimLog(tx, id, tablet)),
    ),
  ]);
}

async function claimLog(tx: Transaction, logId: string, { tableId, rows }: TabletRecord): Promise<void> {
  const ref: Ref<LogClaim> = {
    ...logClaims(logId),
    sort: concatBytes([toBytes(`${tableId}/`), sortKey(rows.through)]),
  };
  const [log] = await Promise.all([tx.get(logRef(logId)), tx.get(ref)]);
  if (log?.state !== 'open') throw notServing(tableId, rows, 'cannot use the log of a dead server');
  tx.put(ref, { tableId, through: rows.through });
}
