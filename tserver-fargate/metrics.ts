import { METRIC_DIMENSION, METRIC_NAMESPACE, METRICS, type MetricName } from '../lib/data/metrics.ts';
import { LOGS } from '../lib/metadata/logs.ts';
import type { ServerContext } from './context.ts';
import type { Master } from './master/master.ts';

/** Work done since the server started. */
export interface Counters {
  entriesWritten: number;
  entriesScanned: number;
}

export type MetricValues = Readonly<Record<MetricName, number>>;

/** Takes readings of a server. */
export class Meter {
  private previous: Counters = { entriesWritten: 0, entriesScanned: 0 };

  constructor(
    private readonly context: ServerContext,
    private readonly master: () => Master | undefined,
  ) {}

  async read(): Promise<MetricValues> {
    const { tablets, memory, problems, counters, store, runtime } = this.context;
    const master = this.master();
    const unsorted = master === undefined ? [] : (await store.list(LOGS)).filter((log) => log.state === 'closed');
    const hosted = tablets.all();
    const agesMs = [
      ...hosted.flatMap(({ generations }) =>
        generations.map(({ origin }) => runtime.clock.monotonicMs() - origin.atMs),
      ),
      ...unsorted.map(({ closedMs }) => runtime.clock.wallMs() - closedMs),
    ];
    const { previous } = this;
    this.previous = { ...counters };
    return {
      OldestUnflushedSeconds: Math.round(agesMs.reduce((oldest, ageMs) => Math.max(oldest, ageMs), 0) / 1000),
      UnassignedTablets: master?.unassignedTablets ?? 0,
      FailedRecoveries: unsorted.filter(({ loss }) => loss !== undefined).length,
      Problems: problems.list().length,
      HostedTablets: hosted.length,
      MemoryUsedPercent: Math.round(memory.usedShare * 100),
      EntriesWritten: counters.entriesWritten - previous.entriesWritten,
      EntriesScanned: counters.entriesScanned - previous.entriesScanned,
    };
  }
}

/** A log line in CloudWatch's embedded metric format, which becomes metrics with no call and no permission. */
export function embeddedMetrics(instance: string, values: MetricValues, wallMs: number): string {
  const metrics = Object.entries(METRICS).map(([Name, Unit]) => ({ Name, Unit }));
  const directive = { Namespace: METRIC_NAMESPACE, Dimensions: [[METRIC_DIMENSION]], Metrics: metrics };
  return JSON.stringify({
    _aws: { Timestamp: wallMs, CloudWatchMetrics: [directive] },
    [METRIC_DIMENSION]: instance,
    ...values,
  });
}
