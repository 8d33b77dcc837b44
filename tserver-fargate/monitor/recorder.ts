import { firstWhere } from '../../lib/base/collections.ts';
import { Ticker } from '../../lib/base/runtime/ticker.ts';
import type { ServerLife } from '../cluster/life.ts';
import type { Observed } from '../diagnostics/figures.ts';
import { HISTORY_MS, STEP_MS, TALLY_MS } from './history-scale.ts';

/** Counters by name. One that is missing is 0. */
export type Reading = Readonly<Record<string, number>>;

interface Sample {
  readonly atMs: number;
  readonly reading: Reading;
}

const SAMPLES_KEPT = (HISTORY_MS + TALLY_MS) / STEP_MS + 2;

export function bucketName(method: 'write' | 'scan', bucket: number): string {
  return `${method}.${bucket}`;
}

/** Copies a few of this server's counters now and then, so that charts are not empty when someone comes to look. */
export class Recorder {
  /** Oldest first. */
  private readonly samples: Sample[] = [];

  constructor(
    private readonly deps: Pick<Observed, 'runtime' | 'usage' | 'latencies' | 'files' | 'memory'> &
      Pick<ServerLife, 'signal'>,
  ) {
    new Ticker(deps.runtime, deps.signal, 'Recording the history', STEP_MS, () => {
      if (this.samples.push(this.sample()) > SAMPLES_KEPT) this.samples.shift();
    }).start();
  }

  /** Between two samples, counters are taken to have grown evenly. */
  read(agesMs: readonly number[]): { readings: Reading[]; uptimeMs: number } {
    const now = this.sample();
    const samples = [...this.samples, now];
    const readings = agesMs.map((ageMs) => {
      const atMs = now.atMs - ageMs;
      const next = firstWhere(0, samples.length - 1, (i) => samples[i].atMs >= atMs);
      const [before, after] = [samples[Math.max(0, next - 1)], samples[next]];
      if (before.atMs === after.atMs) return after.reading;
      const share = Math.min(1, (atMs - before.atMs) / (after.atMs - before.atMs));
      const between = (name: string, from = before.reading[name] ?? 0): number =>
        from + (after.reading[name] - from) * share;
      return Object.fromEntries(Object.keys(after.reading).map((name) => [name, between(name)]));
    });
    return { readings, uptimeMs: this.deps.latencies.uptimeMs };
  }

  private sample(): Sample {
    const { runtime, usage, latencies, files, memory } = this.deps;
    const { index, data } = files.use;
    const reading: Record<string, number> = {
      ...usage.total.work,
      indexHits: index.hits,
      indexMisses: index.misses,
      dataHits: data.hits,
      dataMisses: data.misses,
      memoryBytes: memory.usedBytes,
    };
    const calls = latencies.calls.read();
    for (const method of ['write', 'scan'] as const) {
      for (const [bucket, count] of calls[method]?.buckets.entries() ?? []) {
        if (count > 0) reading[bucketName(method, bucket)] = count;
      }
    }
    return { atMs: runtime.clock.monotonicMs(), reading };
  }
}
