// How long AWS takes, and how it limits its callers. The benchmarks' stubs and the simulation both follow it.
// The times are estimates from what AWS and its users publish, not measurements of ours.
import { sumOf } from '../../lib/base/collections.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import { recordBytes } from '../../lib/storage/checks.ts';
import type { RecordKey, StoredRecord } from '../../lib/storage/ports.ts';

export type TimeRange = readonly [leastMs: number, mostMs: number];

/** The usual round trip, before the time that its bytes take. */
export const ROUND_TRIP = {
  s3Read: [15, 45],
  s3Write: [30, 90],
  dynamoRead: [2, 6],
  dynamoWrite: [4, 10],
  dynamoTransaction: [10, 30],
  kinesis: [10, 50],
} as const satisfies Record<string, TimeRange>;

const SLOW_CALLS = { share: 0.01, extra: [100, 500] } as const;

/** Of one request. */
export const TRANSFER_BYTES_PER_MS = (80 * MiB) / 1000;
export const PUT_TO_READ_MS = 200;
export const KINESIS_PAGE = { records: 10_000, bytes: 10 * MiB } as const;
export const PARTITION = { readUnitsPerSecond: 3000, writeUnitsPerSecond: 1000 } as const;
/** For each prefix. */
export const S3_REQUESTS_PER_SECOND = { reads: 5500, writes: 3500 } as const;

/** The version, and the names of the attributes. */
const ITEM_OVERHEAD_BYTES = 40;

/** `fraction` gives random numbers from 0 to 1. */
export function roundTripMs(usual: TimeRange, fraction: () => number): number {
  const within = ([leastMs, mostMs]: TimeRange): number => leastMs + (mostMs - leastMs) * fraction();
  return within(usual) + (fraction() < SLOW_CALLS.share ? within(SLOW_CALLS.extra) : 0);
}

export function readUnits(records: readonly StoredRecord[]): number {
  const bytes = sumOf(records, ({ key, value }) => recordBytes(key, value) + ITEM_OVERHEAD_BYTES);
  return Math.max(1, Math.ceil(bytes / (4 * KiB)));
}

/** By the larger of the old and the new value. */
export function writeUnits(key: RecordKey, values: readonly Uint8Array[], transaction: boolean): number {
  const bytes = Math.max(...values.map((value) => recordBytes(key, value))) + ITEM_OVERHEAD_BYTES;
  return Math.ceil(bytes / KiB) * (transaction ? 2 : 1);
}

/** The rates that all callers share. */
export class Rates {
  /** By name: when all that it has taken will have been paid for. */
  private readonly paidMs = new Map<string, number>();

  constructor(private readonly nowMs: () => number) {}

  /**
   * Whether `name`, such as a shard, may take `amount` more of something that it has `perSecond` of. AWS meters by the
   * second, so that much can be spent at once. A larger amount passes only after a quiet second.
   */
  take(name: string, perSecond: number, amount: number): boolean {
    const nowMs = this.nowMs();
    const owedMs = Math.max(0, (this.paidMs.get(name) ?? 0) - nowMs);
    const costMs = (1000 * amount) / perSecond;
    if (owedMs + Math.min(costMs, 1000) > 1000) return false;
    this.paidMs.set(name, nowMs + owedMs + costMs);
    return true;
  }
}
