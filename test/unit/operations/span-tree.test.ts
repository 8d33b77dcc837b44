import { expect, test } from 'vitest';
import { inTreeOrder } from '../../../lib/base/tracing/span-tree.ts';

const span = (spanId, parentId, startMs) => ({ spanId, parentId, startMs });
const outline = (spans) => inTreeOrder(spans).map(({ span, depth }) => '.'.repeat(depth) + span.spanId);

test('children follow their parent by their start, also when its clock is ahead of theirs', () => {
  const spans = [span('late', 'root', 3), span('leaf', 'early', 0), span('early', 'root', 1), span('root', '', 2)];
  expect(outline(spans)).toEqual(['root', '.early', '..leaf', '.late']);
});

test('spans whose parent is missing, or which are their own ancestors, are each shown once', () => {
  const spans = [span('a', 'b', 0), span('b', 'a', 1), span('orphan', 'gone', 3), span('root', '', 2)];
  expect(outline(spans)).toEqual(['root', 'orphan', 'a', '.b']);
});

test('a chain may be deeper than the call stack', () => {
  const chain = Array.from({ length: 20_000 }, (_, i) => span(`${i + 1}`, `${i}`, i));
  expect(inTreeOrder(chain).at(-1).depth).toBe(19_999);
});
