import { compareBytes, concatBytes } from '../base/bytes.ts';
import { CumuloError } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';
import { retry } from '../base/runtime/waiting.ts';
import {
  compareSpanEnds,
  compareSpanStarts,
  firstRowOf,
  type RowSpan,
  spanHolds,
  tabletName,
} from '../data/row-span.ts';
import type { ObjectInfo } from '../storage/ports.ts';
import { STORED_CHANGES, type StoredChanges } from './change-history.ts';
import type { ImportMark } from './imports.ts';
import type { ServerAddress } from './leases.ts';
import { SERVER_ADDRESS } from './leases.ts';
import type { FileList, FileReference } from './references.ts';
import { FILE_LIST, FILE_REFERENCES } from './references.ts';
import type { MetadataStore, Partition, Ref } from './store.ts';
import { Codec } from './stored/codec.ts';
import { CHANGE_FEED } from './stored/features.ts';
import * as is from './stored/shapes.ts';

/** The tablet may have unflushed writes in this log, from this counter on. */
export interface LogReference {
  readonly id: string;
  readonly firstCounter: number;
  /** An operator has given up whatever is missing from the log. */
  readonly lossAccepted?: boolean;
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
  readonly receipts?: ObjectInfo;
  readonly imports?: readonly ImportMark[];
  /** Unset until something has changed. */
  readonly changes?: StoredChanges;
  /** The latest requested compactions that it has been through, so that none is applied twice. */
  readonly compactions?: readonly string[];
  /** What is missing or damaged, so that it could not be loaded. */
  readonly damage?: string;
  /** Why it could not be loaded, where nothing is lost: a right is lacking, say, or a newer release is needed. */
  readonly obstacle?: { readonly code: string; readonly message: string };
}

/** `FileLists` turns it into a `TabletRecord`. */
export interface StoredTablet extends Omit<TabletRecord, 'files'> {
  readonly files: readonly FileReference[] | FileList;
}

/** Whether all that it holds is in its files, and no server can be adding to it. */
export function isClosed({ owner, logs }: StoredTablet): boolean {
  return owner === undefined && logs.length === 0;
}

export const TABLET_TIME = is.object<TabletTime>({ type: is.word(), last: is.int64 });

const STORED_TABLET = new Codec(
  is.object<StoredTablet>({
    tableId: is.text,
    rows: is.span,
    owner: is.optional(SERVER_ADDRESS),
    time: TABLET_TIME,
    logs: is.list(
      is.object<LogReference>({ id: is.text, firstCounter: is.number, lossAccepted: is.optional(is.flag) }),
    ),
    files: is.either(FILE_REFERENCES, FILE_LIST),
    receipts: is.optional(is.objectInfo),
    imports: is.optional(is.list(is.object({ operation: is.text, rows: is.span, attached: is.number }))),
    changes: is.optional(STORED_CHANGES),
    compactions: is.optional(is.list(is.text)),
    damage: is.optional(is.text),
    obstacle: is.optional(is.failure),
  }),
  ({ changes }) => changes?.history && CHANGE_FEED,
);

export function tabletsOf(tableId: string): Partition<StoredTablet> {
  return { partition: `tablets/${tableId}`, codec: STORED_TABLET };
}

/** Tablets sort by their last row, so the first at or after a row's key is the one that holds it. */
function sortKey(through: Uint8Array | undefined): Uint8Array {
  return through === undefined ? Uint8Array.of(2) : concatBytes([Uint8Array.of(1), through]);
}

export function tabletRef(tableId: string, { through }: RowSpan): Ref<StoredTablet> {
  return { ...tabletsOf(tableId), sort: sortKey(through) };
}

/** The last row up to this one that is short enough to be a split point. */
export function splitPointNear(row: Uint8Array): Uint8Array {
  return row.subarray(0, LIMITS['split point size']);
}

/** A short row in `[low, high)`, if there is one within the limit. */
export function splitPointBetween(low: Uint8Array, high: Uint8Array): Uint8Array | undefined {
  if (compareBytes(low, high) === 0) return undefined;
  let shared = 0;
  while (shared < low.length && low[shared] === high[shared]) shared++;
  const prefix = high.slice(0, shared + 1);
  const row = shared < low.length && prefix.length < high.length ? prefix : low;
  return row.length <= LIMITS['split point size'] ? row : undefined;
}

/** No split point is longer than the limit, so one byte more decides every comparison with one. */
function amongSplitPoints(row: Uint8Array): Uint8Array {
  return row.subarray(0, LIMITS['split point size'] + 1);
}

/** Rows with short bounds, which overlap the same tablets as these do. */
export function overSameTablets({ after, through }: RowSpan): RowSpan {
  return { after: after && splitPointNear(after), through: through && amongSplitPoints(through) };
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
): Promise<StoredTablet[]> {
  const from = sortKey(amongSplitPoints(row));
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
export async function* tabletsIn(store: MetadataStore, tableId: string, rows: RowSpan): AsyncGenerator<StoredTablet> {
  for (let rest = rows, limit = 8; ; limit = Math.min(limit * 4, 1000)) {
    for (const tablet of await tabletsFrom(store, tableId, firstRowOf(rest), limit)) {
      yield tablet;
      if (compareSpanEnds(tablet.rows, rows) >= 0) return;
      rest = { after: tablet.rows.through };
    }
  }
}

export function checkUndamaged({ damage }: StoredTablet): void {
  if (damage !== undefined) throw new CumuloError('DATA_LOSS', damage);
}
