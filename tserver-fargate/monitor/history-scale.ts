import { sumOf } from '../../lib/base/collections.ts';
import { LATENCY_BOUNDS_MS } from '../../lib/rpc/methods/diagnostics.ts';
/** How far back the charts go. */
export const HISTORY_MS = 900_000;
/** From one point to the next. */
export const STEP_MS = 2000;
/** Flushes and compactions are too rare to count within one step. */
export const TALLY_MS = 60_000;

/** Estimated as Prometheus does: evenly within a bucket, and never beyond the last bound. `null` without any call. */
export function percentileMs(buckets: readonly number[], share: number): number | null {
  let rank = sumOf(buckets, (count) => count) * share;
  if (rank === 0) return null;
  let lowMs = 0;
  for (const [i, highMs] of LATENCY_BOUNDS_MS.entries()) {
    if (rank <= buckets[i]) return lowMs + ((highMs - lowMs) * rank) / buckets[i];
    rank -= buckets[i];
    lowMs = highMs;
  }
  return lowMs;
}
