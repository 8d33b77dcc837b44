// Cutting ranges at the bounds of tablets.
import { compareBytes, EMPTY } from '../data/bytes.ts';
import { chunksOf } from '../data/collections.ts';
import type { Key } from '../data/key.ts';
import { MiB } from '../data/limits.ts';
import type { Range } from '../data/range.ts';
import { findByRow, type RowSpan, rangeOfSpan } from '../data/row-span.ts';
import { checkPositive } from './batch-writer.ts';
import { listTablets, type TabletLocation } from './locations.ts';
import type { CallOptions, Session } from './session.ts';

const RANGES_PER_REQUEST = 1000;

/** Sorted ranges within one tablet. */
export interface RangeGroup {
  readonly tablet: TabletLocation;
  readonly ranges: Range[];
}

function* cutAtTablets(range: Range, tablets: readonly TabletLocation[]): Generator<[TabletLocation, Range]> {
  const first = findByRow(tablets, range.start?.row ?? EMPTY);
  const last = range.end === undefined ? tablets.length - 1 : findByRow(tablets, range.end.row);
  for (const tablet of tablets.slice(first, last + 1)) {
    const part = first === last ? range : range.intersect(rangeOfSpan(tablet.rows));
    if (part !== undefined) yield [tablet, part];
  }
}

function sizeOf(key: Key | undefined): number {
  return key ? key.row.length + key.family.length + key.qualifier.length + key.visibility.length : 0;
}

/** Counts ranges until they fill a request. */
class RequestSize {
  private count = 0;
  private bytes = 0;

  get full(): boolean {
    return this.count >= RANGES_PER_REQUEST || this.bytes > MiB;
  }

  add({ start, end }: Range): void {
    this.count++;
    this.bytes += sizeOf(start) + sizeOf(end);
  }
}

/** Groups of about one request each. No row is in two. Requires: sorted ranges that do not overlap. */
export function* groupByTablet(
  ranges: readonly Range[],
  tablets: readonly TabletLocation[],
): Generator<RangeGroup, undefined> {
  let open: RangeGroup | undefined;
  let size = new RequestSize();
  for (const range of ranges) {
    // It starts no earlier than the one before it, so mostly one comparison shows that it lies in the same tablet.
    const { end } = range;
    const through = open?.tablet.rows.through;
    if (open && !size.full && (through === undefined || (end !== undefined && compareBytes(end.row, through) <= 0))) {
      open.ranges.push(range);
      size.add(range);
      continue;
    }
    for (const [tablet, part] of cutAtTablets(range, tablets)) {
      if (open?.tablet !== tablet || (size.full && startsAnotherRow(open.ranges[open.ranges.length - 1], part))) {
        if (open !== undefined) yield open;
        open = { tablet, ranges: [] };
        size = new RequestSize();
      }
      open.ranges.push(part);
      size.add(part);
    }
  }
  if (open !== undefined) yield open;
}

function startsAnotherRow({ end }: Range, { start }: Range): boolean {
  return end !== undefined && start !== undefined && compareBytes(end.row, start.row) < 0;
}

/** The ranges in order, in lists that each fit one request. */
export function* inRequests(ranges: readonly Range[]): Generator<Range[]> {
  for (let next = 0; next < ranges.length; ) {
    const first = next;
    for (const size = new RequestSize(); next < ranges.length && !size.full; next++) size.add(ranges[next]);
    yield ranges.slice(first, next);
  }
}

export async function splitRangeByTablets(
  session: Session,
  table: string,
  range: Range,
  max: number,
  options?: CallOptions,
): Promise<Range[]> {
  checkPositive('max', max);
  const spans = Array.from(cutAtTablets(range, await listTablets(session, table, options)), ([{ rows }]) => rows);
  return joinedPairwise(spans, max).map((rows) => range.intersect(rangeOfSpan(rows)) ?? range);
}

/** Joins neighbours from the left, round after round, until at most `max` are left. */
function joinedPairwise(spans: readonly RowSpan[], max: number): readonly RowSpan[] {
  if (spans.length <= max) return spans;
  const paired = 2 * Math.min(spans.length - max, spans.length >> 1);
  const joined = Array.from(chunksOf(spans.slice(0, paired), 2), ([{ after }, { through }]) => ({ after, through }));
  return joinedPairwise([...joined, ...spans.slice(paired)], max);
}
