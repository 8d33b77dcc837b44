import { equalBytes } from '../../lib/base/bytes.ts';
import { hasCode, invalid, isRetryable } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import type { EntryBatch } from '../../lib/data/batch.ts';
import { Range } from '../../lib/data/range.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { firstRowOf, rangeOfSpan } from '../../lib/data/row-span.ts';
import { NamedTypes } from '../../lib/iterators/extensions/named-types.ts';
import { iteratorFailed } from '../../lib/iterators/parts/guard.ts';
import { workByCell } from '../../lib/iterators/stack.ts';
import { familiesOf } from '../../lib/iterators/system/columns.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { Continuation } from './continuation.ts';
import { PageReader, type Position, rangeFrom, startOfRow, withoutRow } from './page.ts';
import { KeptEntries, type PageContent, type PageLimits, Tally } from './page-content.ts';
import type { ParkedViews } from './parked-views.ts';
import { type ReversePage, type ReversePosition, ReverseReader, rowsBefore, wholeRow } from './reverse.ts';
import { stepBack } from './step-back.ts';
import {
  placeOf,
  type Readable,
  type ReadDeps,
  type ReadShare,
  type ReadView,
  readThroughStack,
  type StackRequest,
  stackRequest,
} from './view.ts';

/** A window of a reverse scan may be this many times a page or a block, whichever is larger. */
const WINDOW_FACTOR = 4;
const LARGE_BLOCK_BYTES = MiB;

export interface Page {
  readonly batches: EntryBatch[];
  /** `undefined` at the end of the scan. */
  readonly next: Continuation | undefined;
  readonly reachedRowLimit?: boolean;
  /** It starts the row again that the page before had left open. */
  readonly rowRestarted?: boolean;
  /** Another entry is known to follow. */
  readonly hasMore?: boolean;
}

/** The row by which a scan's next tablet is found. */
export function standingRow(
  ranges: RangeList,
  reverse: boolean | undefined,
  from: Continuation | undefined,
): Uint8Array {
  if (from?.at !== undefined) return from.at.key.row;
  if (!reverse) return ranges.firstRow;
  const rest = ranges.within(rowsBefore(from?.back?.before));
  return rest.length === 0 ? ranges.firstRow : rest.lastRow;
}

/** A limit on rows would mean little if the last could be cut. */
export function isIsolated({ isolated, rowLimit }: Params<'scan'>): boolean {
  return isolated || rowLimit !== undefined;
}

export function limitsOf({ table }: Readable, request: Params<'scan'>): PageLimits {
  return {
    maxBytes: table.settings.get('table.scan.max.memory'),
    maxEntries: (isIsolated(request) ? undefined : request.limit) ?? Number.POSITIVE_INFINITY,
    maxRows: request.rowLimit ?? Number.POSITIVE_INFINITY,
  };
}

/** Where a forward scan goes on after the tablet, if anywhere. */
export function pastTablet({ rows }: Readable, ranges: RangeList): Continuation | undefined {
  const { end } = rangeOfSpan(rows);
  const key = end && ranges.firstWithin(new Range(end))?.start;
  return key && { at: { key, owed: 'all' } };
}

/** One page's reading of one view of a tablet. */
export class TabletReading {
  private readonly reader: PageReader;
  private readonly extent: Range;
  private readonly limits: PageLimits;
  private readonly stack: StackRequest;

  constructor(
    private readonly deps: ReadDeps,
    private readonly parked: ParkedViews,
    private readonly view: ReadView,
    private readonly request: Params<'scan'>,
    private readonly ranges: RangeList,
    private readonly share: ReadShare,
  ) {
    this.reader = new PageReader(familiesOf(request.columns ?? []), share);
    this.extent = rangeOfSpan(view.tablet.rows);
    this.limits = limitsOf(view.tablet, request);
    this.stack = stackRequest(view.tablet.table, request);
  }

  /** `parkedAs` names the view, if the page goes on in a row that was begun from it. */
  async forwards(from: Position | undefined, parkedAs: string | undefined): Promise<Page> {
    const page = await this.readEntries(this.extent, from, parkedAs, this.limits);
    return page.next === undefined ? { ...page, next: pastTablet(this.view.tablet, this.ranges) } : page;
  }

  async backwards({ at, back = {} }: Continuation, parkedAs: string | undefined): Promise<Page> {
    const found = at === undefined ? await this.readRowsBackwards(back) : { wideRow: at.key.row };
    if (!('wideRow' in found))
      return { ...found, next: found.next === undefined ? this.beforeTablet() : { back: found.next } };
    const row = found.wideRow;
    const limits = { ...this.limits, maxRows: Number.POSITIVE_INFINITY };
    const page = await this.readEntries(wholeRow(row), at ?? startOfRow(row), parkedAs, limits);
    if (page.next?.at !== undefined && equalBytes(page.next.at.key.row, row)) return page;
    return { batches: page.batches, next: { back: { before: row } }, reachedRowLimit: this.request.rowLimit === 1 };
  }

  async count(from: Continuation | undefined): Promise<{ tally: Tally; next: Continuation | undefined }> {
    const tally = new Tally(from?.rowCounted ? from.at?.key.row : undefined);
    const at = await this.readInto(tally, this.extent, from?.at);
    const { lastRow } = tally.rows;
    const next = at && { at, rowCounted: lastRow !== undefined && equalBytes(lastRow, at.key.row) };
    return { tally, next: next ?? pastTablet(this.view.tablet, this.ranges) };
  }

  /** Its `next` is `undefined` if it got to the end of `bounds`. */
  private async readEntries(
    bounds: Range,
    from: Position | undefined,
    parkedAs: string | undefined,
    limits: PageLimits,
  ): Promise<Page> {
    const content = new KeptEntries(limits, parkedAs === undefined ? undefined : from?.key.row);
    const at = await this.readInto(content, bounds, from);
    const batches = content.finish();
    if (!isIsolated(this.request)) return { batches, next: at && { at } };

    // A page ends between rows, unless it has not got past its first: then the next must read the same view.
    if (at !== undefined && equalBytes(at.key.row, from?.key.row ?? this.ranges.firstRow))
      return { batches, next: { at, parkedAs: this.parked.park(this.view, parkedAs) } };
    if (parkedAs !== undefined) this.parked.drop(parkedAs);
    if (at === undefined) return { batches, next: undefined, reachedRowLimit: content.finalRow !== undefined };
    const reachedRowLimit =
      content.finalRow !== undefined && !content.isFull && !equalBytes(content.finalRow, at.key.row);
    return { batches: withoutRow(batches, at.key.row), next: { at: startOfRow(at.key.row) }, reachedRowLimit };
  }

  private readInto(content: PageContent, bounds: Range, from: Position | undefined): Promise<Position | undefined> {
    const { deps, view, share, stack: request, ranges, reader } = this;
    const rest = from === undefined ? bounds : bounds.intersect(rangeFrom(from));
    const clipped = rest === undefined ? ranges.slice(0, 0) : ranges.within(rest);
    const gathers = clipped.length > 1 && workByCell(request.iterators) && clipped.keepsCellsWhole;
    return readThroughStack(
      deps,
      view,
      share,
      request,
      (stack) => reader.read(stack, gathers ? [clipped.hull] : clipped.toArray(), from, content),
      gathers ? { ranges: clipped, mustPause: () => share.pacer.mustYield } : undefined,
    );
  }

  private async readRowsBackwards(from: ReversePosition): Promise<ReversePage> {
    const { deps, view, share, stack: request, reader, limits } = this;
    const place = placeOf(view.tablet.table, request, share.pacer.deadline);
    await NamedTypes.during(deps.extensions, place, (types) => this.checkWorkWithinRows(types));
    const blockBytes = Math.min(view.tablet.table.settings.get('table.file.compress.blocksize'), LARGE_BLOCK_BYTES);
    return readThroughStack(deps, view, share, request, (stack) => {
      const source = {
        stack,
        reader,
        maxWindowBytes: WINDOW_FACTOR * Math.max(limits.maxBytes, blockBytes),
        stepBack: (range: Range, bytes: number) => stepBack(deps.files, view, range, bytes),
      };
      return new ReverseReader(source, share).read(this.ranges.within(this.extent), from, limits);
    });
  }

  private async checkWorkWithinRows(types: NamedTypes): Promise<void> {
    for (const { name, type } of this.stack.iterators) {
      const loaded = await types.loadIterator(type).catch((cause) => {
        // The stack fails on an unknown type too, and with better advice.
        if (!hasCode(cause, 'INVALID_ARGUMENT')) throw isRetryable(cause) ? cause : iteratorFailed(name, cause);
      });
      if (loaded?.spansRows)
        throw invalid(
          `A reverse scan cannot use iterator ${name}, because ${type} may carry what it reads from one row to the next. ` +
            (loaded.chain
              ? 'Of Java classes, only filters, combiners and row encoders are known not to'
              : 'If it does not, give its definition `withinRows: true`'),
        );
    }
  }

  private beforeTablet(): Continuation | undefined {
    const { rows } = this.view.tablet;
    const before = firstRowOf(rows);
    const hasMore = rows.after !== undefined && this.ranges.firstWithin(rowsBefore(before)) !== undefined;
    return hasMore ? { back: { before } } : undefined;
  }
}
