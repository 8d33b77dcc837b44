import { compareBytes, compareRegions, concatBytes, EMPTY, printable, successor } from '../base/bytes.ts';
import { firstWhere } from '../base/collections.ts';
import { type EntryBatch, ROW } from './batch.ts';
import { Key, leastKeyOfCell } from './key.ts';
import { Range } from './range.ts';

/** The rows in `(after, through]`: a tablet's extent, or part of one. A missing bound is no bound. */
export interface RowSpan {
  readonly after?: Uint8Array;
  readonly through?: Uint8Array;
}

export const ALL_ROWS: RowSpan = {};

/** Whether the row at `bytes[start, end)` lies in the span. */
export function spanHolds(span: RowSpan, bytes: Uint8Array, start = 0, end = bytes.length): boolean {
  const { after, through } = span;
  return (
    (after === undefined || compareRegions(bytes, start, end, after, 0, after.length) > 0) &&
    (through === undefined || compareRegions(bytes, start, end, through, 0, through.length) <= 0)
  );
}

export function compareSpanStarts({ after: a }: RowSpan, { after: b }: RowSpan): number {
  return a && b ? compareBytes(a, b) : Number(b === undefined) - Number(a === undefined);
}

export function compareSpanEnds({ through: a }: RowSpan, { through: b }: RowSpan): number {
  return a && b ? compareBytes(a, b) : Number(a === undefined) - Number(b === undefined);
}

export function sameSpan(a: RowSpan, b: RowSpan): boolean {
  return compareSpanStarts(a, b) === 0 && compareSpanEnds(a, b) === 0;
}

export function intersectSpans(a: RowSpan, b: RowSpan): RowSpan | undefined {
  const { after } = compareSpanStarts(a, b) >= 0 ? a : b;
  const { through } = compareSpanEnds(a, b) <= 0 ? a : b;
  return after && through && compareBytes(after, through) >= 0 ? undefined : { after, through };
}

/** The least span that holds them all. Requires: at least one. */
export function spanAround(spans: readonly RowSpan[]): RowSpan {
  return spans.reduce((a, b) => ({
    after: (compareSpanStarts(a, b) <= 0 ? a : b).after,
    through: (compareSpanEnds(a, b) >= 0 ? a : b).through,
  }));
}

/** What is left of the spans without the rows of `removed`, in order. Requires: sorted spans that do not overlap. */
export function subtractSpans(spans: readonly RowSpan[], removed: readonly RowSpan[]): RowSpan[] {
  const kept: RowSpan[] = [];
  let rest: RowSpan | undefined = ALL_ROWS;
  for (const { after, through } of [...removed].sort(compareSpanStarts)) {
    if (rest === undefined) break;
    const before = after && intersectSpans(rest, { through: after });
    if (before !== undefined) kept.push(before);
    rest = through && intersectSpans(rest, { after: through });
  }
  return (rest === undefined ? kept : [...kept, rest]).flatMap((gap) => spansWithin(spans, gap));
}

/** The parts of the spans that lie in `bounds`. Requires: sorted spans that do not overlap. */
export function spansWithin(spans: readonly RowSpan[], bounds: RowSpan): RowSpan[] {
  if (spans.length === 1) {
    const shared = intersectSpans(spans[0], bounds);
    return shared === undefined ? [] : [shared];
  }
  const from = firstWhere(0, spans.length, (i) => compareSpanEnds(spans[i], { through: bounds.after ?? EMPTY }) >= 0);
  const to = firstWhere(from, spans.length, (i) => compareSpanEnds(spans[i], bounds) >= 0) + 1;
  return spans.slice(from, to).flatMap((span) => intersectSpans(span, bounds) ?? []);
}

/** The entries whose rows lie in the spans. Requires: sorted spans that do not overlap. */
export function entriesIn(spans: readonly RowSpan[], entries: EntryBatch): EntryBatch {
  const places = spans.map((rows) => ({ rows }));
  return entries.filter((i) => findByRow(places, entries.bytes, entries.start(i, ROW), entries.end(i, ROW)) >= 0);
}

/** Cuts a span at sorted rows that lie strictly inside it. */
export function cutSpan(span: RowSpan, rows: readonly Uint8Array[]): RowSpan[] {
  const bounds = [span.after, ...rows, span.through];
  return bounds.slice(1).map((through, i) => ({ after: bounds[i], through }));
}

export function firstRowOf(span: RowSpan): Uint8Array {
  return span.after === undefined ? EMPTY : successor(span.after);
}

/** The position of the item that holds the row, or -1. Requires: sorted items that do not overlap. */
export function findByRow(
  items: readonly { readonly rows: RowSpan }[],
  bytes: Uint8Array,
  start = 0,
  end = bytes.length,
): number {
  const found = firstWhere(0, items.length, (i) => {
    const { through } = items[i].rows;
    return through === undefined || compareRegions(bytes, start, end, through, 0, through.length) <= 0;
  });
  return found < items.length && spanHolds(items[found].rows, bytes, start, end) ? found : -1;
}

/** Every lookup asks for the ranges of the same few extents. */
const rangesOfSpans = new WeakMap<RowSpan, Range>();

/** Every key of the span's rows. */
export function rangeOfSpan(span: RowSpan): Range {
  const firstKeyAfter = (row: Uint8Array | undefined): Key | undefined =>
    row && leastKeyOfCell(Key.sharing(successor(row)));
  const range =
    rangesOfSpans.get(span) ??
    new Range(firstKeyAfter(span.after), firstKeyAfter(span.through), { endInclusive: false });
  rangesOfSpans.set(span, range);
  return range;
}

/** Accumulo's text form of a tablet: `3;m;g`, `3<;m`, `3<<`. */
export function tabletName(tableId: string, { after, through }: RowSpan): string {
  const bound = (row: Uint8Array | undefined): string =>
    row === undefined ? '<' : `;${printable(row).replace(/[;<]/g, '\\$&')}`;
  return `${tableId}${bound(through)}${bound(after)}`;
}

/** Of entries that all lie in `from`, those that lie in `to`. */
export function entriesWithin(entries: EntryBatch, from: readonly RowSpan[], to: readonly RowSpan[]): EntryBatch {
  return sameSpans(from, to) ? entries : entriesIn(to, entries);
}

/** Whether each row is in exactly one of the spans, which must be in order. */
export function coverAllRows(spans: readonly RowSpan[]): boolean {
  const follows = (span: RowSpan, i: number): boolean =>
    intersectSpans(span, span) !== undefined &&
    compareSpanStarts(span, { after: spans[i - 1]?.through }) === 0 &&
    (span.through === undefined) === (i === spans.length - 1);
  return spans.length > 0 && spans.every(follows);
}

export function sameSpans(a: readonly RowSpan[], b: readonly RowSpan[]): boolean {
  return a.length === b.length && a.every((span, i) => sameSpan(span, b[i]));
}

/** A copy that keeps no larger buffer alive. */
export function ownSpan({ after, through }: RowSpan): RowSpan {
  return { after: after?.slice(), through: through?.slice() };
}

/** Longer bounds would seldom be any tighter. */
const NEAR_BOUND_BYTES = 128;

/** A span with short bounds that holds the rows from `first` through `last`, and few others. */
export function spanNear(first: Uint8Array, last: Uint8Array): RowSpan {
  return {
    after: rowBefore(first.subarray(0, NEAR_BOUND_BYTES)),
    through: last.length <= NEAR_BOUND_BYTES ? last : rowPast(last.subarray(0, NEAR_BOUND_BYTES)),
  };
}

/** The first row after all that start with the prefix, if there is one. */
function rowPast(prefix: Uint8Array): Uint8Array | undefined {
  const raised = prefix.findLastIndex((byte) => byte < 0xff);
  return raised < 0 ? undefined : concatBytes([prefix.subarray(0, raised), Uint8Array.of(prefix[raised] + 1)]);
}

/** A row that sorts a little before this one, if any does. */
function rowBefore(row: Uint8Array): Uint8Array | undefined {
  const final = row.at(-1);
  if (final === undefined) return undefined;
  return final === 0 ? row.subarray(0, -1) : concatBytes([row.subarray(0, -1), Uint8Array.of(final - 1, 0xff)]);
}
