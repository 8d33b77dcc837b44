import { chunksOf } from '../base/collections.ts';
import { invalid } from '../base/errors.ts';
import { checkOptions } from '../base/options/check.ts';
import { ignore } from '../base/runtime/waiting.ts';
import { activeSpan, inSpan, type OpenSpan, SPAN_LIMITS, type SpanRecord, untraced } from '../base/tracing/tracing.ts';
import type { CallOptions, Session } from './session.ts';

export interface TraceOptions {
  /** @default 'client' */
  readonly service?: string;
  /** @default the address from which the spans reach a server */
  readonly host?: string;
  /** Traces one call of `startTrace` in this many, at random. The others return a trace that records nothing. @default 1 */
  readonly oneIn?: number;
}

export interface EndTraceOptions extends CallOptions {
  /** Whether to wait until the spans of the client and the servers can be read. @default true */
  readonly wait?: boolean;
}

export interface Span {
  /** Attaches data, of which the first 512 characters are kept. */
  set(key: string, value: string): void;
}

const MAX_SPANS = 10_000;

/** A timed tree of work, from the client down to the storage. End it, or the whole process stays a little slower. */
export class Trace implements Span {
  private constructor(
    private readonly session: Session,
    private readonly root: OpenSpan | undefined,
    private readonly finished: SpanRecord[],
  ) {}

  /** @internal */
  static async start(session: Session, name: string, options: TraceOptions = {}): Promise<Trace> {
    const { service = 'client', host = '', oneIn = 1 } = options;
    if (!(oneIn >= 1)) throw invalid(`oneIn must be at least 1, not ${oneIn}`);
    const finished: SpanRecord[] = [];
    if (session.runtime.random.fraction() * oneIn >= 1) return new Trace(session, undefined, finished);
    const { SpanRecorder } = await import('../base/tracing/span-recorder.ts');
    const recorder = await SpanRecorder.open(session.runtime, { service, host }, (span) => {
      if (finished.length < MAX_SPANS || span.parentId === '') finished.push(span);
    });
    return new Trace(session, recorder.start(name), finished);
  }

  /** `undefined` if it was not sampled. */
  get id(): string | undefined {
    return this.root?.traceId;
  }

  set(key: string, value: string): void {
    this.root?.set(key, value);
  }

  /** The calls that `work` makes belong to the trace. In a browser, so do all others until it is done. */
  run<T>(work: () => Promise<T>): Promise<T> {
    return this.root === undefined ? work() : this.root.activate(work);
  }

  /** As `run`, in a span of its own. Spans nest as their calls do. */
  span<T>(name: string, work: (span: Span) => Promise<T>): Promise<T> {
    const active = activeSpan();
    const span = (active?.traceId === this.id ? active : this.root)?.child(name);
    return span === undefined ? work({ set: ignore }) : inSpan(span, () => work({ set: span.set }));
  }

  /** Sends the spans. Ending a trace again, or one that was not sampled, does nothing. */
  async end(options: EndTraceOptions = {}): Promise<void> {
    checkOptions('trace.end', options);
    const { wait = true } = options;
    this.root?.end();
    const sending = untraced(async () => {
      for (const spans of chunksOf(this.finished.splice(0), SPAN_LIMITS.perCall)) {
        await this.session.call('traces.record', { spans, wait }, options);
      }
    });
    if (wait) await sending;
    else sending.catch(ignore);
  }
}
