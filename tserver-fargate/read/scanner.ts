import { compareBytes, equalBytes, successor } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import { invariant } from '../../lib/base/errors.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { partyOf } from '../../lib/base/runtime/yield-queue.ts';
import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { Key, leastKeyOfCell } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { firstRowOf, rangeOfSpan, spanHolds } from '../../lib/data/row-span.ts';
import { workByCell } from '../../lib/iterators/stack.ts';
import { familiesOf } from '../../lib/iterators/system/columns.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { WorkspaceCall } from '../cluster/workspace.ts';
import type { Continuation } from './continuation.ts';
import { type Page, PageReader, type Position, rangeFrom, withoutRow } from './page.ts';
import type { ParkingDeps } from './parked-views.ts';
import { ParkedViews } from './parked-views.ts';
import type { Readable, ReadDeps, ReadShare, ReadView } from './view.ts';
import { readThroughStack } from './view.ts';

export interface TabletPage {
  readonly entries: Uint8Array;
  readonly next?: Continuation;
  /** A row of the tablet in which the scan goes on. Unlike `next`, it gives nothing away. */
  readonly near?: Uint8Array;
  readonly rowOpen?: boolean;
  readonly rowRestarted?: boolean;
}

export interface PageCall extends Pick<WorkspaceCall, 'deadline' | 'replied'> {
  readonly user: string;
  readonly params: Params<'scan'>;
  readonly ranges: RangeList;
  readonly from: Continuation | undefined;
}

type ScannerDeps = ReadDeps & ParkingDeps;

function startOfRow(row: Uint8Array): Position {
  return { key: leastKeyOfCell(new Key(row)), owed: 'all' };
}

/** Serves pages of scans from this server's tablets. Each page is read from one view, by a stack of its own. */
export class TabletScanner {
  readonly parked: ParkedViews;

  constructor(private readonly deps: ScannerDeps) {
    this.parked = new ParkedViews(deps);
  }

  /** `begin` is called when the page leaves the queue. */
  scan(tablet: Readable, call: PageCall, begin: () => void): Promise<TabletPage> {
    const { params: request, ranges, from, deadline, replied } = call;
    invariant(spanHolds(tablet.rows, from?.key.row ?? ranges.firstRow), 'the scan stands in this tablet');
    const {
      runtime: { clock },
      workspace,
      yields,
    } = this.deps;
    const isLookup = from === undefined && ranges.length === 1 && isWithinOneRow(ranges.at(0));
    const party = partyOf(call.user, isLookup ? 'lookups' : 'scans');
    return workspace.use({ party, deadline, replied }, async (claim) => {
      if (!isLookup && yields.isBusy) await yields.wait(party);
      begin();
      const pacer = new Pacer(yields, party, deadline, 'The scan found no place to resume from');
      const resumed = from?.parkedAs === undefined ? undefined : this.parked.resume(from.parkedAs, tablet);
      const rowRestarted = from?.parkedAs !== undefined && resumed === undefined;
      const start = rowRestarted ? startOfRow(from.key.row) : from;
      const view = resumed ?? tablet.view();
      try {
        const page = await this.readPage(view, request, ranges, start, { pacer, claim });
        if (pacer.mustYield) await pacer.yieldRegardless();
        const startRow = start?.key.row ?? ranges.firstRow;
        const result = request.isolated ? this.isolate(page, view, startRow, resumed && from?.parkedAs) : page;
        const entries = encodeBatches(result.batches);
        const [found, nowMs] = [sumOf(result.batches, ({ count }) => count), clock.monotonicMs()];
        tablet.usage.scanned(found, nowMs);
        tablet.heat?.add(found, result.batches.at(0), nowMs);
        const rowOpen = result.next !== undefined && 'parkedAs' in result.next;
        const marks = { rowOpen: rowOpen || undefined, rowRestarted: rowRestarted || undefined };
        if (result.next !== undefined) return { entries, next: result.next, near: firstRowOf(tablet.rows), ...marks };
        const key = firstKeyPast(tablet, ranges);
        return { entries, next: key && { key, owed: 'all' }, near: key?.row, ...marks };
      } catch (error) {
        // The view may be the cause. The retry then starts the row again.
        if (from?.parkedAs !== undefined) this.parked.drop(from.parkedAs);
        throw error;
      } finally {
        view.release();
      }
    });
  }

  private readPage(
    view: ReadView,
    request: Params<'scan'>,
    ranges: RangeList,
    from: Position | undefined,
    share: ReadShare,
  ): Promise<Page> {
    const { table, rows } = view.tablet;
    const { columns = [], iterators = [], limit, isolated } = request;
    const extent = rangeOfSpan(rows);
    const rest = from === undefined ? extent : extent.intersect(rangeFrom(from));
    const clipped = rest === undefined ? ranges.slice(0, 0) : ranges.within(rest);
    const limits = {
      maxBytes: table.settings.get('table.scan.max.memory'),
      maxEntries: (isolated ? undefined : limit) ?? Number.POSITIVE_INFINITY,
    };
    const reader = new PageReader(familiesOf(columns), share);
    if (clipped.length < 2 || !workByCell([...table.iterators('scan'), ...iterators]) || !clipped.keepsCellsWhole)
      return readThroughStack(this.deps, view, share, request, (stack) =>
        reader.read(stack, clipped.toArray(), from, limits),
      );
    const around = [Range.around(clipped.at(0), clipped.at(clipped.length - 1))];
    const gathering = { ranges: clipped, mustPause: () => share.pacer.mustYield };
    return readThroughStack(
      this.deps,
      view,
      share,
      request,
      (stack) => reader.read(stack, around, from, limits),
      gathering,
    );
  }

  /** A page ends between rows, unless it has not got past its first: then the next must read the same view. */
  private isolate(
    page: Page,
    view: ReadView,
    startRow: Uint8Array,
    parkedAs: string | undefined,
  ): { batches: Page['batches']; next?: Continuation } {
    const { batches, next } = page;
    if (next !== undefined && equalBytes(next.key.row, startRow)) {
      return { batches, next: { ...next, parkedAs: this.parked.park(view, parkedAs) } };
    }
    if (parkedAs !== undefined) this.parked.drop(parkedAs);
    return next === undefined ? page : { batches: withoutRow(batches, next.key.row), next: startOfRow(next.key.row) };
  }
}

/** The first key of the ranges that lies beyond the tablet. */
function firstKeyPast({ rows }: Readable, ranges: RangeList): Key | undefined {
  const { end } = rangeOfSpan(rows);
  return end && ranges.firstWithin(new Range(end))?.start;
}

function isWithinOneRow({ start, end }: Range): boolean {
  if (start === undefined || end === undefined) return false;
  return end.row.length <= start.row.length + 1 && compareBytes(end.row, successor(start.row)) <= 0;
}
