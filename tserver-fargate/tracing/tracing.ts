import { MiB } from '../../lib/base/limits.ts';
import { Condition } from '../../lib/base/runtime/concurrency.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { SpanRecorder } from '../../lib/base/tracing/span-recorder.ts';
import { type Attributes, inSpan, SPAN_LIMITS, type SpanRecord } from '../../lib/base/tracing/tracing.ts';
import { weightOf } from '../../lib/base/weight.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { addressOf } from '../../lib/rpc/server-names.ts';

const MAX_WAITING_SPANS = 10_000;
/** A span from a client can be forty times the usual size. */
const MAX_WAITING_BYTES = 32 * MiB;
const BATCH_BYTES = MiB;
const WARN_EVERY_MS = 60_000;
/** A W3C `traceparent` whose sender records the trace. */
const SAMPLED = /^00-[\da-f]{32}-[\da-f]{16}-[\da-f][13579bdf]$/;

/** Where a trace enters a server, and where the server's spans wait to be stored. */
export class Tracing {
  private readonly waiting: SpanRecord[] = [];
  private waitingBytes = 0;
  readonly arrivals = new Condition();
  private recorder: Promise<SpanRecorder> | undefined;
  private warnedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly self: ServerAddress,
    private readonly runtime: Runtime,
    private readonly catalogCache: CatalogCache,
  ) {}

  get enabled(): boolean {
    return this.catalogCache.current.settings.get('trace.enabled');
  }

  /** Whether a caller, or the record of an operation, asks for a trace to go on. */
  continues(traceparent: unknown): traceparent is string {
    return typeof traceparent === 'string' && SAMPLED.test(traceparent) && this.enabled;
  }

  /** Whether to begin a trace unasked. */
  samples(property: 'trace.sample.calls' | 'trace.sample.jobs'): boolean {
    const share = this.catalogCache.current.settings.get(property);
    return share > 0 && this.enabled && this.runtime.random.fraction() < share;
  }

  /** Runs `work` in a span under `traceparent`, or in the root of a new trace. */
  async span<T>(
    name: string,
    traceparent: string | undefined,
    work: () => Promise<T>,
    attributes?: Attributes,
  ): Promise<T> {
    const origin = { service: 'tserver', host: addressOf(this.self.url) };
    this.recorder ??= SpanRecorder.open(this.runtime, origin, (span) => this.add([span]));
    return inSpan((await this.recorder).start(name, traceparent), work, attributes);
  }

  /** Runs `work`, in a span if `traceparent` asks for one. */
  resume<T>(name: string, traceparent: string | undefined, work: () => Promise<T>): Promise<T> {
    return this.continues(traceparent) ? this.span(name, traceparent, work) : work();
  }

  /** Returns how many there was room for. */
  add(spans: readonly SpanRecord[]): number {
    let taken = 0;
    for (const span of spans) {
      if (this.waiting.length >= MAX_WAITING_SPANS || this.waitingBytes >= MAX_WAITING_BYTES) break;
      this.waiting.push(span);
      this.waitingBytes += weightOf(span);
      taken++;
    }
    if (taken < spans.length) this.warnOfLoss();
    this.arrivals.notify();
    return taken;
  }

  get waitingCount(): number {
    return this.waiting.length;
  }

  /** Removes the oldest spans, as many as are stored together. */
  takeBatch(): SpanRecord[] {
    const most = Math.min(this.waiting.length, SPAN_LIMITS.perCall);
    let [count, bytes] = [0, 0];
    while (count < most && bytes < BATCH_BYTES) bytes += weightOf(this.waiting[count++]);
    this.waitingBytes -= bytes;
    return this.waiting.splice(0, count);
  }

  private warnOfLoss(): void {
    const nowMs = this.runtime.clock.monotonicMs();
    if (nowMs - this.warnedMs < WARN_EVERY_MS) return;
    this.warnedMs = nowMs;
    this.runtime.logger.warn({}, 'Spans arrive faster than they can be stored, and some are dropped');
  }
}
