// How AWS meters what the adapters do. It imports no SDK, so that the benchmarks' stubs can use it.
import { MiB } from '../../base/limits.ts';
import type { RecordChange, StreamPace } from '../ports.ts';
import { couldLandTwice } from '../record-rules.ts';

export const SHARD = {
  writeBytesPerSecond: MiB,
  writesPerSecond: 1000,
  readBytesPerSecond: 2 * MiB,
  readsPerSecond: 5,
} as const;

export const KINESIS_PACE: StreamPace = {
  shardBytesPerSecond: SHARD.writeBytesPerSecond,
  shardRecordsPerSecond: SHARD.writesPerSecond,
  // An append usually takes 10 to 50 ms.
  slowAppendMs: 120,
  // AWS gives 200 ms as the average.
  readableAfterMs: 300,
};

/** In one page of a listing, and in one delete. */
export const KEYS_PER_S3_CALL = 1000;

/** The size of an upload's part, counted from 0. Parts grow, because S3 takes no more than 10,000. */
export function partBytes(index: number): number {
  return 8 * MiB * 2 ** Math.floor(index / 2000);
}

/** A plain write costs half as much, but takes only one item and no token. */
export function needsTransaction(changes: readonly RecordChange[]): boolean {
  return changes.length > 1 || couldLandTwice(changes);
}
