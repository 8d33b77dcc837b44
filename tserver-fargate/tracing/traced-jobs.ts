import { ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import { activeSpan, untraced } from '../../lib/base/tracing/tracing.ts';
import { JOB_SPANS } from '../../lib/metadata/job-spans.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { JobName, JobQueue } from '../../lib/storage/ports.ts';
import type { ServerLife } from '../cluster/life.ts';
import type { Tracing } from './tracing.ts';

/** As long as a Lambda can run. */
const LONGEST_JOB_MS = 900_000;

interface TracedJobsDeps extends Omit<ServerLife, 'self'> {
  readonly store: MetadataStore;
  readonly tracing: Tracing;
}

/** Traces a share of the jobs, and fetches the spans that they leave behind. */
export class TracedJobs implements JobQueue {
  private fetchUntilMs: number | undefined;

  constructor(
    private readonly deps: TracedJobsDeps,
    private readonly jobs: JobQueue,
  ) {}

  start(name: JobName, input: Readonly<Record<string, string>>): Promise<void> {
    const { tracing, runtime } = this.deps;
    if (!tracing.samples('trace.sample.jobs')) return this.jobs.start(name, input);
    const isFetching = this.fetchUntilMs !== undefined;
    this.fetchUntilMs = runtime.clock.monotonicMs() + LONGEST_JOB_MS;
    if (!isFetching) this.keepFetching().catch(ignore);
    return tracing.span(name, undefined, () => {
      const traceparent = activeSpan()?.traceparent ?? '';
      return untraced(() => this.jobs.start(name, { ...input, traceparent }));
    });
  }

  private async keepFetching(): Promise<void> {
    const { runtime, signal, pollMs } = this.deps;
    while (runtime.clock.monotonicMs() < (this.fetchUntilMs ?? 0)) {
      await sleep(runtime.clock, pollMs, signal);
      await this.fetch().catch(ignore);
    }
    this.fetchUntilMs = undefined;
  }

  private async fetch(): Promise<void> {
    const { store, tracing } = this.deps;
    for await (const { ref, value } of store.scan(JOB_SPANS)) {
      tracing.add(value);
      await store.remove(ref);
    }
  }
}
