// How AWS meters what the adapters do. It imports no SDK, so that the wrappers can use it.
import { EMPTY } from '../../data/bytes.ts';
import { sumOf } from '../../data/collections.ts';
import { KiB, MiB } from '../../data/limits.ts';
import { recordBytes } from '../checks.ts';
import type { RecordChange, StoredRecord } from '../ports.ts';
import { couldLandTwice } from '../record-rules.ts';

export const SHARD = {
  writeBytesPerSecond: MiB,
  writesPerSecond: 1000,
  readBytesPerSecond: 2 * MiB,
  readsPerSecond: 5,
} as const;

/** In one page of a listing, and in one delete. */
export const KEYS_PER_S3_CALL = 1000;

/** The version, and the names of the attributes. */
const ITEM_OVERHEAD_BYTES = 40;

/** The size of an upload's part, counted from 0. Parts grow, because S3 takes no more than 10,000. */
export function partBytes(index: number): number {
  return 8 * MiB * 2 ** Math.floor(index / 2000);
}

/** An object that needs several parts also needs a request to begin and one to complete. */
export function uploadRequests(bytes: number): number {
  let parts = 0;
  for (let left = bytes; left > 0; parts++) left -= partBytes(parts);
  return parts <= 1 ? 1 : parts + 2;
}

/** A plain write costs half as much, but takes only one item and no token. */
export function needsTransaction(changes: readonly RecordChange[]): boolean {
  return changes.length > 1 || couldLandTwice(changes);
}

export function readUnits(records: readonly StoredRecord[]): number {
  const bytes = sumOf(records, ({ key, value }) => recordBytes(key, value) + ITEM_OVERHEAD_BYTES);
  return Math.max(1, Math.ceil(bytes / (4 * KiB)));
}

/** At least this many: AWS charges for the larger of the old and the new item, and only the new one is known here. */
export function writeUnits({ key, action }: RecordChange, inTransaction: boolean): number {
  const bytes = recordBytes(key, typeof action === 'string' ? EMPTY : action) + ITEM_OVERHEAD_BYTES;
  return Math.ceil(bytes / KiB) * (inTransaction ? 2 : 1);
}

export function putPayloadUnits(bytes: number): number {
  return Math.max(1, Math.ceil(bytes / (25 * KiB)));
}
