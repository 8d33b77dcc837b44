import { LOGS } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { Histogram, ServerFigures } from '../../lib/rpc/methods/diagnostics.ts';
import type { Lease } from '../cluster/lease.ts';
import { METRIC_DIMENSION, METRIC_NAMESPACE, METRICS, type MetricName } from '../metering/metrics.ts';
import type { Observed } from './figures.ts';
import { readFigures } from './figures.ts';

export type MetricValues = Readonly<Record<MetricName, number>>;

interface MeterDeps extends Observed {
  readonly store: Pick<MetadataStore, 'list'>;
  readonly lease: Pick<Lease, 'isGood'>;
}

/** Takes readings of a server. */
export class Meter {
  private previous: Pick<ServerFigures, 'entriesWritten' | 'entriesScanned' | 'calls'> = {
    entriesWritten: 0,
    entriesScanned: 0,
    calls: {},
  };

  constructor(private readonly deps: MeterDeps) {}

  /** Whether clients should be sent here. */
  get readiness(): 'ready' | 'stopping' | 'no lease' {
    if (this.deps.tasks.leaving) return 'stopping';
    return this.deps.lease.isGood ? 'ready' : 'no lease';
  }

  figures(): ServerFigures {
    return readFigures(this.deps);
  }

  async read(): Promise<MetricValues> {
    const { store, runtime } = this.deps;
    const unsorted =
      this.deps.role.master === undefined ? [] : (await store.list(LOGS)).filter((log) => log.state === 'closed');
    const figures = this.figures();
    const agesMs = unsorted.map(({ closedMs }) => runtime.clock.wallMs() - closedMs);
    const { previous } = this;
    this.previous = figures;
    return {
      OldestUnflushedSeconds: Math.round(Math.max(figures.oldestUnflushedMs, ...agesMs) / 1000),
      UnassignedTablets: figures.unassignedTablets,
      FailedRecoveries: unsorted.filter(({ loss }) => loss !== undefined).length,
      Problems: figures.problems.length,
      HostedTablets: figures.tablets,
      MemoryUsedPercent: Math.round((100 * figures.memoryBytes) / figures.maxMemoryBytes),
      EntriesWritten: figures.entriesWritten - previous.entriesWritten,
      EntriesScanned: figures.entriesScanned - previous.entriesScanned,
      WriteMilliseconds: meanSince(previous.calls.write, figures.calls.write),
      ScanMilliseconds: meanSince(previous.calls.scan, figures.calls.scan),
      QueuedCompactions: figures.compactions.queued,
    };
  }
}

function meanSince(before: Histogram | undefined, now: Histogram | undefined): number {
  const calls = (now?.count ?? 0) - (before?.count ?? 0);
  return calls === 0 ? 0 : ((now?.sumMs ?? 0) - (before?.sumMs ?? 0)) / calls;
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
