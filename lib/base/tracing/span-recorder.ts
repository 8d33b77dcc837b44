// OpenTelemetry's SDK. Import this file only once something is traced.
import {
  type Context,
  defaultTextMapGetter,
  ROOT_CONTEXT,
  type Span,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { hrTimeToMilliseconds, W3CTraceContextPropagator } from '@opentelemetry/core';
import { AlwaysOnSampler, BasicTracerProvider, type ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { CumuloError } from '../errors.ts';
import { ignore } from '../runtime/waiting.ts';
import { OpenSpans } from './span-scope.ts';
import { type OpenSpan, SPAN_LIMITS, type SpanRecord } from './tracing.ts';

/** Where spans come from. */
export interface Origin {
  readonly service: string;
  readonly host: string;
}

/** Makes spans, and hands each over when it ends. It registers nothing, so an application's own tracing is left alone. */
export class SpanRecorder {
  private constructor(
    private readonly tracer: Tracer,
    private readonly spans: OpenSpans,
  ) {}

  static async open(origin: Origin, deliver: (span: SpanRecord) => void): Promise<SpanRecorder> {
    const nothing = async (): Promise<void> => {};
    const onEnd = (span: ReadableSpan): void => deliver(recordOf(span, origin));
    const provider = new BasicTracerProvider({
      sampler: new AlwaysOnSampler(),
      spanLimits: { attributeCountLimit: SPAN_LIMITS.attributes, attributeValueLengthLimit: SPAN_LIMITS.textLength },
      spanProcessors: [{ onStart: ignore, onEnd, forceFlush: nothing, shutdown: nothing }],
    });
    return new SpanRecorder(provider.getTracer('cumulo'), await OpenSpans.ofProcess());
  }

  /** Without a valid `traceparent`, the span is the root of a new trace. */
  start(name: string, traceparent?: string): OpenSpan {
    return this.begin(
      name,
      new W3CTraceContextPropagator().extract(ROOT_CONTEXT, { traceparent }, defaultTextMapGetter),
    );
  }

  private begin(name: string, parent: Context): OpenSpan {
    const span = this.tracer.startSpan(clipped(name), {}, parent);
    const { traceId, spanId } = span.spanContext();
    let children = 0;
    const open: OpenSpan = {
      traceId,
      traceparent: `00-${traceId}-${spanId}-01`,
      set: (key, value) => void span.setAttribute(clipped(key), value),
      child: (name) =>
        ++children > SPAN_LIMITS.children ? undefined : this.begin(name, trace.setSpan(ROOT_CONTEXT, span)),
      activate: (work) => this.spans.run(open, work),
      end: (error) => {
        if (this.spans.remove(open)) finish(span, children - SPAN_LIMITS.children, error);
      },
    };
    this.spans.add(open);
    return open;
  }
}

function finish(span: Span, droppedChildren: number, error: unknown): void {
  if (droppedChildren > 0) span.setAttribute('spans.dropped', droppedChildren);
  if (error !== undefined) {
    const message = error instanceof CumuloError ? error.code : error instanceof Error ? error.name : 'Error';
    span.setStatus({ code: SpanStatusCode.ERROR, message });
  }
  span.end();
}

function recordOf(span: ReadableSpan, { service, host }: Origin): SpanRecord {
  const { traceId, spanId } = span.spanContext();
  return {
    traceId,
    spanId,
    parentId: span.parentSpanContext?.spanId ?? '',
    name: span.name,
    service: clipped(service),
    host: clipped(host),
    startMs: hrTimeToMilliseconds(span.startTime),
    durationMs: hrTimeToMilliseconds(span.duration),
    attributes: Object.fromEntries(Object.entries(span.attributes).map(([key, value]) => [key, String(value)])),
    error: span.status.message && clipped(span.status.message),
  };
}

function clipped(text: string): string {
  return text.slice(0, SPAN_LIMITS.textLength);
}
