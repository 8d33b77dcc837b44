import { compareBytes, compareRegions, EMPTY, successor } from '../base/bytes.ts';
import { invalid } from '../base/errors.ts';
import { Key, leastKeyOfCell } from './key.ts';
import { Range } from './range.ts';
import { firstRowOf, type RowSpan, spanNear } from './row-span.ts';

/**
 * The rows in `[start, end)`. Unlike a `RowSpan`, it can stand for any `Range` of whole rows, such as those with a prefix.
 * A missing end is no bound.
 */
export interface RowRange {
  readonly start: Uint8Array;
  readonly end?: Uint8Array;
}

export const EVERY_ROW: RowRange = { start: EMPTY };

export function rowRangeOfSpan(span: RowSpan): RowRange {
  return { start: firstRowOf(span), end: span.through && successor(span.through) };
}

/** Throws unless the range is of whole rows, and has some. */
export function rowRangeOf(range: Range): RowRange {
  if (!(range instanceof Range)) throw invalid("Expected a Range, such as Range.prefix('row')");
  const { start, end, startInclusive, endInclusive } = range;
  const beginsRow = (key: Key): boolean => key.compare(Key.sharing(key.row)) <= 0;
  if ((start && !(startInclusive && beginsRow(start))) || (end && (endInclusive || !beginsRow(end))))
    throw invalid(`The range must be of whole rows, and ${range} begins or ends inside one`);
  return checkRowRange({ start: start?.row ?? EMPTY, end: end?.row });
}

export function checkRowRange(rows: RowRange): RowRange {
  if (intersectRows(rows, rows) === undefined) throw invalid('The range holds no row');
  return rows;
}

/** About what it takes when it is stored. */
export function rowRangeBytes({ start, end }: RowRange): number {
  return 64 + start.length + (end?.length ?? 0);
}

export function toRange({ start, end }: RowRange): Range {
  return new Range(start.length === 0 ? undefined : start, end, { endInclusive: false });
}

/** Every key of the rows. `toRange` leaves out a delete marker with the greatest timestamp, which no scan shows. */
export function keysOf({ start, end }: RowRange): Range {
  const firstKey = (row: Uint8Array): Key => leastKeyOfCell(Key.sharing(row));
  return new Range(start.length === 0 ? undefined : firstKey(start), end && firstKey(end), { endInclusive: false });
}

/** Whether the row at `bytes[from, to)` is one of them. */
export function rowsHold({ start, end }: RowRange, bytes: Uint8Array, from = 0, to = bytes.length): boolean {
  return (
    compareRegions(bytes, from, to, start, 0, start.length) >= 0 &&
    (end === undefined || compareRegions(bytes, from, to, end, 0, end.length) < 0)
  );
}

function compareEnds({ end: a }: RowRange, { end: b }: RowRange): number {
  return a && b ? compareBytes(a, b) : Number(a === undefined) - Number(b === undefined);
}

export function intersectRows(a: RowRange, b: RowRange): RowRange | undefined {
  const start = compareBytes(a.start, b.start) >= 0 ? a.start : b.start;
  const { end } = compareEnds(a, b) <= 0 ? a : b;
  return end !== undefined && compareBytes(start, end) >= 0 ? undefined : { start, end };
}

export function rowsCover(outer: RowRange, inner: RowRange): boolean {
  return compareBytes(outer.start, inner.start) <= 0 && compareEnds(outer, inner) >= 0;
}

/** The rows in up to three pieces, in order: those before, within and after `by`. */
export function cutRows(rows: RowRange, by: RowRange): RowRange[] {
  const pieces = [{ start: EMPTY, end: by.start }, by, ...(by.end ? [{ start: by.end }] : [])];
  return pieces.flatMap((piece) => intersectRows(rows, piece) ?? []);
}

/** The same rows as sorted ranges that neither overlap nor touch. */
export function joinRows(ranges: readonly RowRange[]): RowRange[] {
  return Range.mergeOverlapping(ranges.map(toRange)).map(rowRangeOf);
}

/** All other rows. Requires: sorted ranges that neither overlap nor touch. */
export function rowsOutside(ranges: readonly RowRange[]): RowRange[] {
  return [...ranges, undefined].flatMap((next, i) => {
    const start = i === 0 ? EMPTY : ranges[i - 1].end;
    return (start && intersectRows(EVERY_ROW, { start, end: next?.start })) ?? [];
  });
}

/** A span with short bounds that holds them all. Requires: sorted ranges, at least one. */
export function spanOver(ranges: readonly RowRange[]): RowSpan {
  const { end } = ranges[ranges.length - 1];
  const { after, through } = spanNear(ranges[0].start, end ?? EMPTY);
  return { after, through: end && through };
}
