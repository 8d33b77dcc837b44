// Spans in the W3C's form. OpenTelemetry's SDK would make the same, but a bundler cannot tell whether a program calls
// `startTrace`, so every program that uses the client would carry it.
import { toHex } from '../bytes.ts';
import { CumuloError, isError } from '../errors.ts';
import type { Runtime } from '../runtime/runtime.ts';
import { OpenSpans } from './span-scope.ts';
import { type OpenSpan, SPAN_LIMITS, type SpanRecord } from './tracing.ts';

/** Where spans come from. */
export interface Origin {
  readonly service: string;
  readonly host: string;
}

/** Holds the ids of a trace and of a span. An id of all zeros is not valid. */
const TRACEPARENT = /^00-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}$/;

/** Makes spans, and hands each over when it ends. It registers nothing, so an application's own tracing is left alone. */
export class SpanRecorder {
  private constructor(
    private readonly runtime: Runtime,
    private readonly origin: Origin,
    private readonly deliver: (span: SpanRecord) => void,
    private readonly spans: OpenSpans,
  ) {}

  static async open(runtime: Runtime, origin: Origin, deliver: (span: SpanRecord) => void): Promise<SpanRecorder> {
    const clippedOrigin = { service: clipped(origin.service), host: clipped(origin.host) };
    return new SpanRecorder(runtime, clippedOrigin, deliver, await OpenSpans.ofProcess());
  }

  /** Without a valid `traceparent`, the span is the root of a new trace. */
  start(name: string, traceparent = ''): OpenSpan {
    const [, traceId = this.newId(16), parentId = ''] = TRACEPARENT.exec(traceparent) ?? [];
    return this.begin(clipped(name), traceId, parentId);
  }

  private begin(name: string, traceId: string, parentId: string): OpenSpan {
    const { clock } = this.runtime;
    const spanId = this.newId(8);
    const startMs = clock.wallMs();
    const monotonicStartMs = clock.monotonicMs();
    const attributes = new Map<string, string>();
    let children = 0;
    const span: OpenSpan = {
      traceId,
      traceparent: `00-${traceId}-${spanId}-01`,
      set: (key, value) => setAttribute(attributes, clipped(key), value),
      child: (name) => (++children > SPAN_LIMITS.children ? undefined : this.begin(clipped(name), traceId, spanId)),
      activate: (work) => this.spans.run(span, work),
      end: (error) => {
        if (!this.spans.remove(span)) return;
        if (children > SPAN_LIMITS.children) span.set('spans.dropped', String(children - SPAN_LIMITS.children));
        this.deliver({
          traceId,
          spanId,
          parentId,
          name,
          ...this.origin,
          startMs,
          durationMs: clock.monotonicMs() - monotonicStartMs,
          attributes: Object.fromEntries(attributes),
          error: error === undefined ? undefined : codeOf(error),
        });
      },
    };
    this.spans.add(span);
    return span;
  }

  private newId(bytes: number): string {
    return toHex(this.runtime.random.bytes(bytes));
  }
}

/** A program in JavaScript may give any value, and tracing must not make it fail. */
function setAttribute(attributes: Map<string, string>, key: string, value: unknown): void {
  const hasRoom = attributes.size < SPAN_LIMITS.attributes || attributes.has(key);
  const isPlain = [value].flat().every((each) => ['string', 'number', 'boolean'].includes(typeof each));
  if (key !== '' && hasRoom && isPlain) attributes.set(key, clipped(String(value)));
}

function codeOf(error: unknown): string {
  return error instanceof CumuloError ? error.code : isError(error) ? clipped(error.name) : 'Error';
}

function clipped(text: string): string {
  return text.slice(0, SPAN_LIMITS.textLength);
}
