import { messageOf } from '../../lib/base/errors.ts';
import { coalesced } from '../../lib/base/runtime/concurrency.ts';
import { abortable, ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import { type SpanRecord, untraced } from '../../lib/base/tracing/tracing.ts';
import type { OtlpSender } from './otlp.ts';
import type { TraceTableDeps } from './trace-table.ts';
import { type CallAs, TraceTable } from './trace-table.ts';
import type { Tracing } from './tracing.ts';

const GATHER_MS = 250;

interface CollectorDeps extends TraceTableDeps {
  readonly tracing: Tracing;
}

/** Takes a server's waiting spans to the table and to the OTLP endpoint. What cannot be delivered is dropped. */
export class SpanCollector {
  readonly table: TraceTable;
  /** Resolves once the spans that were waiting are in the table. */
  readonly store = coalesced(() => untraced(() => this.storeWaiting()));
  private otlp: OtlpSender | undefined;

  constructor(
    private readonly deps: CollectorDeps,
    callAs: CallAs,
  ) {
    this.table = new TraceTable(deps, callAs);
    this.run().catch(ignore);
  }

  private async run(): Promise<void> {
    const { tracing, runtime, signal } = this.deps;
    for (;;) {
      if (tracing.waitingCount === 0) await abortable(tracing.arrivals.changed(), signal);
      await sleep(runtime.clock, GATHER_MS, signal);
      await this.store().catch((error) => this.warn('Cannot store spans', error));
    }
  }

  private async storeWaiting(): Promise<void> {
    const { tracing } = this.deps;
    for (let left = tracing.waitingCount; left > 0; ) {
      const spans = tracing.takeBatch();
      left -= spans.length;
      // The exporter bounds how many requests it has under way.
      this.export(spans).catch((error) => this.warn('Cannot send spans to trace.otlp.endpoint', error));
      await this.table.write(spans);
    }
  }

  private async export(spans: readonly SpanRecord[]): Promise<void> {
    const url = this.deps.catalogCache.current.settings.get('trace.otlp.endpoint');
    if (url === '') return;
    if (this.otlp?.url !== url) this.otlp = new (await import('./otlp.ts')).OtlpSender(url);
    await this.otlp.send(spans);
  }

  private warn(message: string, error: unknown): void {
    const { signal, runtime } = this.deps;
    if (!signal.aborted) runtime.logger.warn({ error: messageOf(error) }, message);
  }
}
