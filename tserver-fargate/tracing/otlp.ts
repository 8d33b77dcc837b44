// Import this file only once there is an endpoint to send to.
import { type SpanContext, SpanKind, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { millisToHrTime } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { type Resource, resourceFromAttributes } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { groupBy } from '../../lib/base/collections.ts';
import type { SpanRecord } from '../../lib/base/tracing/tracing.ts';

const TIMEOUT_MS = 5000;
const SCOPE = { name: 'cumulo' };

/** Sends spans to a collector: those of clients and jobs too, each under its own service and host. */
export class OtlpSender {
  private readonly exporter: OTLPTraceExporter;

  constructor(readonly url: string) {
    this.exporter = new OTLPTraceExporter({ url, timeoutMillis: TIMEOUT_MS });
  }

  send(spans: readonly SpanRecord[]): Promise<void> {
    const readable = [...groupBy(spans, ({ service, host }) => JSON.stringify([service, host])).values()].flatMap(
      (group) => {
        const resource = resourceFromAttributes({ 'service.name': group[0].service, 'host.name': group[0].host });
        return group.map((span) => readableOf(span, resource));
      },
    );
    return new Promise((resolve, reject) =>
      this.exporter.export(readable, ({ error }) => (error === undefined ? resolve() : reject(error))),
    );
  }
}

function readableOf(span: SpanRecord, resource: Resource): ReadableSpan {
  const { traceId, parentId, name, startMs, durationMs, attributes, error } = span;
  const contextOf = (spanId: string): SpanContext => ({ traceId, spanId, traceFlags: TraceFlags.SAMPLED });
  return {
    name,
    kind: SpanKind.INTERNAL,
    spanContext: () => contextOf(span.spanId),
    parentSpanContext: parentId === '' ? undefined : contextOf(parentId),
    startTime: millisToHrTime(startMs),
    endTime: millisToHrTime(startMs + durationMs),
    duration: millisToHrTime(durationMs),
    status: error === undefined ? { code: SpanStatusCode.UNSET } : { code: SpanStatusCode.ERROR, message: error },
    attributes,
    resource,
    instrumentationScope: SCOPE,
    ended: true,
    links: [],
    events: [],
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}
