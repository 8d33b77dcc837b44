import { concatBytes } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { CumuloError, messageOf } from '../base/errors.ts';
import { checkLimit, KiB } from '../base/limits.ts';
import { pack, unpackOwn } from '../base/packing.ts';
import type { RowSpan } from '../data/row-span.ts';
import type { Rejection } from '../iterators/constraints/constraints.ts';
import { logPrefix, type NUMBERED_OBJECTS } from '../metadata/logs.ts';
import { Codec, checkShape, readable } from '../metadata/stored/codec.ts';
import { isIntact } from '../metadata/stored/envelope.ts';
import * as is from '../metadata/stored/shapes.ts';
import { loadCodec } from '../rfile/codecs.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';

/** Proof that a tablet has dealt with every mutation that a writer's batch has in some rows, and the outcome. */
export interface Receipt {
  readonly writer: string;
  readonly number: number;
  readonly rows: readonly RowSpan[];
  readonly rejections: readonly Rejection[];
}

/** Roughly what a receipt takes, in memory or stored. */
export function receiptBytes({ rows, rejections }: Pick<Receipt, 'rows' | 'rejections'>): number {
  const spanBytes = ({ after, through }: RowSpan): number => 256 + (after?.length ?? 0) + (through?.length ?? 0);
  return sumOf(rows, spanBytes) + sumOf(rejections, (rejection) => 256 + rejection.rows.length);
}

/** Roughly what a write takes in the log. */
export function writeBytes({ entries, receipt }: LoggedWrite): number {
  return entries.length + receiptBytes(receipt);
}

/** One write to one tablet. */
export interface LoggedWrite {
  readonly tableId: string;
  /** The tablet's extent at the time. */
  readonly rows: RowSpan;
  readonly receipt: Receipt;
  /** The tablet's clock after the write. */
  readonly time: bigint;
  /** An encoded batch, with every timestamp set. */
  readonly entries: Uint8Array;
  /** The sequence number of its last entry (`change-history.ts`). The first release gave none. */
  readonly sequence?: number;
  /** Whether it is in the table's change feed. */
  readonly recorded?: boolean;
}

/** Writes that were committed together. */
export type Group =
  | { readonly writes: readonly LoggedWrite[] }
  | { readonly zstd: Uint8Array; readonly rawBytes: number }
  /** The group is in an object of this size, which `numberedObject` names. */
  | { readonly spilledBytes: number };

export interface NumberedRecord {
  readonly log: string;
  /** From 1, without gaps. */
  readonly counter: number;
  /** When this record was made, clients may have been told that all up to this counter were durable. */
  readonly acknowledged: number;
  readonly group: Group;
}

/** Holds no data. It shows where a shard stood when it was appended. */
export interface Marker {
  readonly marker: string;
}

export type StreamRecord = NumberedRecord | Marker;

export const RECEIPT = is.object<Receipt>({
  writer: is.text,
  number: is.number,
  rows: is.list(is.span),
  rejections: is.list(
    is.object<Rejection>({
      constraint: is.unchecked(),
      code: is.unchecked(),
      description: is.unchecked(),
      rows: is.bytes,
    }),
  ),
});

export const LOGGED_WRITE = is.object<LoggedWrite>({
  tableId: is.text,
  rows: is.span,
  receipt: RECEIPT,
  time: is.int64,
  entries: is.bytes,
  sequence: is.optional(is.number),
  recorded: is.optional(is.flag),
});

const WRITES = is.list(LOGGED_WRITE);

const NUMBERED = is.object<NumberedRecord>({
  log: is.text,
  counter: is.number,
  acknowledged: is.number,
  group: is.either(
    is.either(is.object({ writes: WRITES }), is.object({ zstd: is.bytes, rawBytes: is.number })),
    is.object({ spilledBytes: is.number }),
  ),
});

const STORED_RECORD = new Codec(NUMBERED);
const COPY = new Codec(is.object({ lengths: is.list(is.number), records: is.bytes }));
const STREAM_RECORD = new Codec(is.either(NUMBERED, is.object<Marker>({ marker: is.text })));

/** Below this there is little to gain. Above it the group is spilled, where bytes are cheaper than the time. */
const COMPRESS_FROM_BYTES = KiB;
const COMPRESS_UP_TO_BYTES = 512 * KiB;

export async function toGroup(writes: readonly LoggedWrite[], entryBytes: number): Promise<Group> {
  if (entryBytes < COMPRESS_FROM_BYTES || entryBytes > COMPRESS_UP_TO_BYTES) return { writes };
  const raw = pack(readable(WRITES, writes));
  return { zstd: (await loadCodec('zstd')).compress(raw), rawBytes: raw.length };
}

type NumberedKind = (typeof NUMBERED_OBJECTS)[number];

/** A spill has the counter of its record, and a copy that of its last one. */
export function numberedObject(logId: string, kind: NumberedKind, counter: number): string {
  return `${logPrefix(logId)}${kind}-${String(counter).padStart(16, '0')}`;
}

export function counterOf(numbered: string): number {
  return Number(numbered.slice(numbered.lastIndexOf('-') + 1));
}

/** From the counter on. What precedes that has been deleted or soon will be, and S3 is slow to list past it. */
export function listNumbered(
  objects: ObjectStore,
  logId: string,
  kind: NumberedKind,
  firstCounter: number,
): AsyncIterable<ObjectInfo> {
  return objects.list(`${logPrefix(logId)}${kind}-`, numberedObject(logId, kind, firstCounter - 1));
}

/** Several records, each as it was encoded for the stream. */
export function encodeCopy(records: readonly Uint8Array[]): Uint8Array {
  return COPY.encode({ lengths: records.map(({ length }) => length), records: concatBytes(records) });
}

export async function readCopy(objects: ObjectStore, { name, size }: ObjectInfo): Promise<NumberedRecord[]> {
  const { lengths, records } = COPY.decode(await objects.get(name, 0, size), name);
  let end = 0;
  return lengths.map((length) => {
    end += length;
    return STORED_RECORD.decode(records.subarray(end - length, end), name);
  });
}

export function encodeRecord(record: StreamRecord): Uint8Array {
  return STREAM_RECORD.encode(record);
}

/** `undefined` for a torn or damaged record. Whether that matters shows in the counters of the others. */
export function decodeRecord(data: Uint8Array): StreamRecord | undefined {
  return isIntact(data) ? STREAM_RECORD.decode(data, 'A record of the write-ahead log') : undefined;
}

/** Fails with an error of the kind `corrupt` if the group is missing or damaged. */
export async function writesOf(
  { log, counter, group }: NumberedRecord,
  objects: ObjectStore,
): Promise<readonly LoggedWrite[]> {
  if ('writes' in group) return group.writes;
  if ('spilledBytes' in group) {
    const name = numberedObject(log, 'spill', counter);
    return writesOf(STORED_RECORD.decode(await objects.get(name, 0, group.spilledBytes), name), objects);
  }
  const zstd = await loadCodec('zstd');
  try {
    checkLimit('decompressed size', group.rawBytes);
    return checkShape(WRITES, unpackOwn(zstd.decompress(group.zstd, group.rawBytes)), 'Its group');
  } catch (cause) {
    throw new CumuloError('CORRUPT', `Record ${counter} of log ${log} is damaged: ${messageOf(cause)}`, { cause });
  }
}
