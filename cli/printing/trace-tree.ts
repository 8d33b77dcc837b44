import { inTreeOrder } from '../../lib/base/tracing/span-tree.ts';
import type { SpanRecord } from '../../lib/base/tracing/tracing.ts';
import { oneLine } from './output.ts';

/** A trace as Accumulo prints it. Requires: at least one span, in order of start. */
export function traceLines(spans: readonly SpanRecord[]): string[] {
  const { startMs } = spans.find(({ parentId }) => parentId === '') ?? spans[0];
  const lines = [`Trace started at ${localTime(startMs)}`, 'Time  Start  Service@Location       Name'];
  for (const { span, depth } of inTreeOrder(spans)) {
    const times = `${`${Math.round(span.durationMs)}`.padStart(5)}+${`${Math.round(span.startMs - startMs)}`.padEnd(5)}`;
    const failure = span.error === undefined ? '' : ` (${span.error})`;
    lines.push(oneLine(`${times}${' '.repeat(2 + 2 * depth)}${span.service}@${span.host} ${span.name}${failure}`));
  }
  return lines;
}

function localTime(wallMs: number): string {
  const shifted = new Date(wallMs - new Date(wallMs).getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, -1).replaceAll('-', '/').replace('T', ' ');
}
