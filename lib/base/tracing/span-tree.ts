import { groupBy } from '../collections.ts';
import type { SpanRecord } from './tracing.ts';

interface Placed<Span> {
  readonly span: Span;
  readonly depth: number;
}

/** Each span after its parent, and siblings by their start. One whose parent has not arrived counts as a root. */
export function inTreeOrder<Span extends Pick<SpanRecord, 'spanId' | 'parentId' | 'startMs'>>(
  spans: readonly Span[],
): Placed<Span>[] {
  const latestFirst = spans.toSorted((a, b) => a.startMs - b.startMs).reverse();
  const ids = new Set(spans.map(({ spanId }) => spanId));
  const children = groupBy(latestFirst, ({ parentId }) => parentId);
  const roots = latestFirst.filter(({ parentId }) => !ids.has(parentId));
  // A stack, with all the spans below the roots, for any that are their own ancestors.
  const pending = [...latestFirst, ...roots].map((span) => ({ span, depth: 0 }));
  const placed = new Map<Span, Placed<Span>>();
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (placed.has(next.span)) continue;
    placed.set(next.span, next);
    for (const span of children.get(next.span.spanId) ?? []) pending.push({ span, depth: next.depth + 1 });
    children.delete(next.span.spanId);
  }
  return [...placed.values()];
}
