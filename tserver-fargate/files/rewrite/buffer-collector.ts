import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { MiB } from '../../../lib/base/limits.ts';

const MAX_GROWTH_BYTES = 8 * MiB;

/**
 * V8 lets about 64 MiB of dead buffers pile up on each thread before it looks for them. A worker's heap is so small that
 * a collection takes a few milliseconds, so the returned function starts one much sooner. Call it as buffers arrive.
 */
export function bufferCollector(): () => void {
  setFlagsFromString('--expose-gc');
  const collect: () => void = runInNewContext('gc');
  let leastBytes = Number.POSITIVE_INFINITY;
  return () => {
    const bytes = getHeapStatistics().external_memory;
    leastBytes = Math.min(leastBytes, bytes);
    if (bytes - leastBytes < MAX_GROWTH_BYTES) return;
    collect();
    leastBytes = Number.POSITIVE_INFINITY;
  };
}
