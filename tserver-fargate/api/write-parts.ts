// The parts of a write: the rows that each declares or touches, and how many are begun together.
import { invalid } from '../../lib/base/errors.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { compareThrough, type EntryBatch, ROW } from '../../lib/data/batch.ts';
import { compareSpanStarts, findByRow, intersectSpans, type RowSpan, spanNear } from '../../lib/data/row-span.ts';
import type { Part } from '../../lib/rpc/routing.ts';

/** The most tablets whose writes are begun in one step. */
const TABLETS_PER_STEP = 256;

/** A span from just before the first of the rows through the last. */
export function rowsNear(mutations: EntryBatch): RowSpan {
  let [first, last] = [0, 0];
  for (let entry = 1; entry < mutations.count; entry++) {
    if (compareThrough(ROW, mutations, entry, mutations, last) > 0) last = entry;
    else if (compareThrough(ROW, mutations, entry, mutations, first) < 0) first = entry;
  }
  return spanNear(mutations.field(first, ROW), mutations.field(last, ROW));
}

/** The parts, in groups that can each be stamped and logged without holding the thread for long. */
export function inSteps<T>(parts: readonly Part<T>[], stepEntries: number): Part<T>[][] {
  const steps: Part<T>[][] = [];
  let entries = Number.POSITIVE_INFINITY;
  for (const part of parts) {
    entries += part.mutations.count;
    if (entries > stepEntries || steps[steps.length - 1].length === TABLETS_PER_STEP) {
      steps.push([]);
      entries = part.mutations.count;
    }
    steps[steps.length - 1].push(part);
  }
  return steps;
}

/** A receipt covers the declared rows, so a mutation outside them could be applied twice. */
export async function checkPart(part: readonly RowSpan[], mutations: EntryBatch, pacer: Pacer): Promise<RowSpan[]> {
  const spans = [...part].sort(compareSpanStarts);
  if (spans.some((span, i) => !intersectSpans(span, span) || (i > 0 && intersectSpans(spans[i - 1], span)))) {
    throw invalid('The row spans of a part must not be empty or overlap');
  }
  const places = spans.map((rows) => ({ rows }));
  await pacer.inSlices(mutations.count, (from, to) => {
    for (let entry = from; entry < to; entry++) {
      if (findByRow(places, mutations.bytes, mutations.start(entry, ROW), mutations.end(entry, ROW)) < 0)
        throw invalid('A mutation lies outside the rows that its part declares');
    }
  });
  return spans;
}
