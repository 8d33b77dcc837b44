// Cutting ranges at the bounds of tablets.
import { chunksOf } from '../../base/collections.ts';
import { MiB } from '../../base/limits.ts';
import { Range } from '../../data/range.ts';
import { RangeList } from '../../data/range-list.ts';
import { findByRow, type RowSpan, rangeOfSpan } from '../../data/row-span.ts';
import { listTablets, type TabletLocation } from '../locations.ts';
import type { CallOptions, Session } from '../session.ts';
import { checkPositive } from '../writing/writer-arguments.ts';

const RANGES_PER_REQUEST = 1000;

/** Ranges within one tablet. */
export interface RangeGroup {
  readonly tablet: TabletLocation;
  readonly ranges: RangeList;
}

function* cutAtTablets(ranges: RangeList, tablets: readonly TabletLocation[]): Generator<RangeGroup> {
  for (let row: Uint8Array | undefined = ranges.firstRow; row !== undefined; ) {
    const tablet: TabletLocation = tablets[findByRow(tablets, row)];
    const extent = rangeOfSpan(tablet.rows);
    yield { tablet, ranges: ranges.within(extent) };
    row = extent.end && ranges.firstWithin(new Range(extent.end))?.start?.row;
  }
}

/** Where a request that starts with the range `from` is full. */
function endOfRequest(ranges: RangeList, from: number): number {
  const most = Math.min(ranges.length, from + RANGES_PER_REQUEST);
  let to = from;
  for (let bytes = 0; to < most && bytes <= MiB; to++) bytes += ranges.size(to);
  return to;
}

/** Groups of about one request each. No row is in two. */
export function* groupByTablet(all: RangeList, tablets: readonly TabletLocation[]): Generator<RangeGroup, undefined> {
  for (const { tablet, ranges } of cutAtTablets(all, tablets)) {
    for (let from = 0, to = 0; from < ranges.length; from = to) {
      to = endOfRequest(ranges, from);
      while (to < ranges.length && !ranges.startsAnotherRow(to)) to++;
      yield { tablet, ranges: ranges.slice(from, to) };
    }
  }
}

/** The ranges in order, in lists that each fit one request. */
export function* inRequests(ranges: RangeList): Generator<RangeList> {
  for (let from = 0, to = 0; from < ranges.length; from = to) {
    to = endOfRequest(ranges, from);
    yield ranges.slice(from, to);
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
  const tablets = await listTablets(session, table, options);
  const spans = Array.from(cutAtTablets(RangeList.of([range]), tablets), ({ tablet }) => tablet.rows);
  return joinedPairwise(spans, max).map((rows) => range.intersect(rangeOfSpan(rows)) ?? range);
}

/** Joins neighbours from the left, round after round, until at most `max` are left. */
function joinedPairwise(spans: readonly RowSpan[], max: number): readonly RowSpan[] {
  if (spans.length <= max) return spans;
  const paired = 2 * Math.min(spans.length - max, spans.length >> 1);
  const joined = Array.from(chunksOf(spans.slice(0, paired), 2), ([{ after }, { through }]) => ({ after, through }));
  return joinedPairwise([...joined, ...spans.slice(paired)], max);
}
