import * as v from 'valibot';
import { SPAN_LIMITS } from '../../base/tracing/tracing.ts';
import { method } from './method.ts';

const traceId = v.pipe(v.string(), v.regex(/^[\da-f]{32}$/, 'a trace id is 32 hexadecimal digits'));
const spanId = v.pipe(v.string(), v.regex(/^[\da-f]{16}$/, 'a span id is 16 hexadecimal digits'));
const text = v.pipe(v.string(), v.maxLength(SPAN_LIMITS.textLength));
const milliseconds = v.pipe(v.number(), v.minValue(0), v.maxValue(2 ** 44));

export const span = v.strictObject({
  traceId,
  spanId,
  parentId: v.union([v.literal(''), spanId]),
  name: text,
  service: text,
  host: text,
  startMs: milliseconds,
  durationMs: milliseconds,
  attributes: v.pipe(v.record(text, text), v.maxEntries(SPAN_LIMITS.attributes + 1)),
  error: v.optional(text),
});

export const TRACE_METHODS = {
  'traces.record': method(
    "Takes a client's finished spans. With `wait` it returns once they, and those that the servers hold, are stored.",
    { spans: v.pipe(v.array(span), v.maxLength(SPAN_LIMITS.perCall)), wait: v.optional(v.boolean()) },
    { accepted: v.number() },
  ),
  'traces.get': method(
    "Reads the stored spans of a trace, in order of their start. Other users' spans need Table.READ on the trace table.",
    { id: traceId },
    { spans: v.array(span) },
  ),
} as const;

export const TRACE_PEER_METHODS = {
  'peer.storeSpans': method('Stores the spans that a server holds.', {}, {}),
} as const;
