import { groupBy } from '../lib/data/collections.ts';
import type { SpanRecord } from '../lib/data/runtime/tracing.ts';
import { oneLine } from './shell/formats.ts';

/** A trace as Accumulo prints it. Requires: at least one span, in order of start. */
export function traceLines(spans: readonly SpanRecord[]): string[] {
  const ids = new Set(spans.map(({ spanId }) => spanId));
  // A span whose parent is missing, or has not ended, is shown at the top.
  const children = groupBy(spans, ({ parentId }) => (ids.has(parentId) ? parentId : ''));
  const { startMs } = spans.find(({ parentId }) => parentId === '') ?? spans[0];
  const lines = [`Trace started at ${localTime(startMs)}`, 'Time  Start  Service@Location       Name'];
  const pending = (children.get('') ?? []).map((span) => ({ span, depth: 0 })).reverse();
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    const { span, depth } = next;
    const times = `${`${Math.round(span.durationMs)}`.padStart(5)}+${`${Math.round(span.startMs - startMs)}`.padEnd(5)}`;
    const failure = span.error === undefined ? '' : ` (${span.error})`;
    lines.push(oneLine(`${times}${' '.repeat(2 + 2 * depth)}${span.service}@${span.host} ${span.name}${failure}`));
    pending.push(...(children.get(span.spanId) ?? []).map((child) => ({ span: child, depth: depth + 1 })).reverse());
    children.delete(span.spanId);
  }
  return lines;
}

function localTime(wallMs: number): string {
  const shifted = new Date(wallMs - new Date(wallMs).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, -1).replaceAll('-', '/').replace('T', ' ');
}
