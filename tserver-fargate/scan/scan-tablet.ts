import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { equalBytes } from '../../lib/data/bytes.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { Key, leastKeyOfCell } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { firstRowOf, rangeOfSpan } from '../../lib/data/row-span.ts';
import { Limiter } from '../../lib/data/runtime/concurrency.ts';
import { workByCell } from '../../lib/iterators/stack.ts';
import { familiesOf } from '../../lib/iterators/system/columns.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import type { Snapshot, Tablet } from '../tablet/tablet.ts';
import type { Continuation } from './continuation.ts';
import { type Page, PageReader, type Position, rangeFrom, withoutRow } from './page.ts';
import { ParkedSnapshots } from './parked-snapshots.ts';
import { readSnapshot } from './read-snapshot.ts';

export interface TabletPage {
  readonly entries: Uint8Array;
  readonly next?: Continuation;
  /** A row of the tablet in which the scan goes on. Unlike `next`, it gives nothing away. */
  readonly near?: Uint8Array;
  readonly rowOpen?: boolean;
  readonly rowRestarted?: boolean;
}

const PAGES_AT_ONCE = 64;
const MAX_QUEUED_PAGES = 2048;
/** A page that starts later than this might be finished only after its caller has given up. */
const MAX_QUEUE_MS = 2000;

function startOfRow(row: Uint8Array): Position {
  return { key: leastKeyOfCell(new Key(row)), owed: 'all' };
}

/** Serves pages of scans from this server's tablets. Each page is read from one snapshot, by a stack of its own. */
export class TabletScanner {
  readonly parked: ParkedSnapshots;
  private readonly slots = new Limiter(PAGES_AT_ONCE);

  constructor(private readonly context: ServerContext) {
    this.parked = new ParkedSnapshots(context);
  }

  /** Requires: the tablet holds the row at which the scan stands. */
  scan(
    tablet: Tablet,
    request: Params<'scan'>,
    ranges: RangeList,
    from: Continuation | undefined,
    begin: () => void,
  ): Promise<TabletPage> {
    const { clock } = this.context.runtime;
    const overloaded = (): Error => new CumuloError('BUSY', 'The server has too many scans in progress');
    if (this.slots.load >= MAX_QUEUED_PAGES) throw overloaded();
    const queuedMs = clock.monotonicMs();
    return this.slots.run(async () => {
      if (clock.monotonicMs() - queuedMs > MAX_QUEUE_MS) throw overloaded();
      begin();
      const resumed = from?.snapshot === undefined ? undefined : this.parked.resume(from.snapshot, tablet);
      const rowRestarted = from?.snapshot !== undefined && resumed === undefined;
      const start = rowRestarted ? startOfRow(from.key.row) : from;
      const snapshot = resumed ?? tablet.snapshot();
      try {
        const page = await this.readPage(snapshot, request, ranges, start);
        const startRow = start?.key.row ?? ranges.firstRow;
        const result = request.isolated ? this.isolate(page, snapshot, startRow, resumed && from?.snapshot) : page;
        const entries = encodeBatches(result.batches);
        this.context.activity.usage.of(tablet).scanned(
          sumOf(result.batches, ({ count }) => count),
          clock.monotonicMs(),
        );
        const rowOpen = result.next !== undefined && 'snapshot' in result.next;
        const marks = { rowOpen: rowOpen || undefined, rowRestarted: rowRestarted || undefined };
        if (result.next !== undefined) return { entries, next: result.next, near: firstRowOf(tablet.rows), ...marks };
        const key = firstKeyPast(tablet, ranges);
        return { entries, next: key && { key, owed: 'all' }, near: key?.row, ...marks };
      } catch (error) {
        // The snapshot may be the cause. The retry then starts the row again.
        if (from?.snapshot !== undefined) this.parked.drop(from.snapshot);
        throw error;
      } finally {
        snapshot.release();
      }
    });
  }

  private readPage(
    snapshot: Snapshot,
    request: Params<'scan'>,
    ranges: RangeList,
    from: Position | undefined,
  ): Promise<Page> {
    const { table, rows } = snapshot.tablet;
    const { columns = [], iterators = [], limit, isolated } = request;
    const extent = rangeOfSpan(rows);
    const rest = from === undefined ? extent : extent.intersect(rangeFrom(from));
    const clipped = rest === undefined ? ranges.slice(0, 0) : ranges.within(rest);
    const limits = {
      maxBytes: table.settings.get('table.scan.max.memory'),
      maxEntries: (isolated ? undefined : limit) ?? Number.POSITIVE_INFINITY,
    };
    const reader = new PageReader(familiesOf(columns), this.context.runtime.clock);
    if (clipped.length < 2 || !workByCell([...table.iterators('scan'), ...iterators]) || !clipped.keepsCellsWhole)
      return readSnapshot(snapshot, request, (stack) => reader.read(stack, clipped.toArray(), from, limits));
    const around = [Range.around(clipped.at(0), clipped.at(clipped.length - 1))];
    const gathering = { ranges: clipped, mustPause: () => reader.mustYield };
    return readSnapshot(snapshot, request, (stack) => reader.read(stack, around, from, limits), gathering);
  }

  /** A page ends between rows, unless it has not got past its first: then the next must read the same snapshot. */
  private isolate(
    page: Page,
    snapshot: Snapshot,
    startRow: Uint8Array,
    parkedAs: string | undefined,
  ): { batches: Page['batches']; next?: Continuation } {
    const { batches, next } = page;
    if (next !== undefined && equalBytes(next.key.row, startRow)) {
      return { batches, next: { ...next, snapshot: this.parked.park(snapshot, parkedAs) } };
    }
    if (parkedAs !== undefined) this.parked.drop(parkedAs);
    return next === undefined ? page : { batches: withoutRow(batches, next.key.row), next: startOfRow(next.key.row) };
  }
}

/** The first key of the ranges that lies beyond the tablet. */
function firstKeyPast({ rows }: Tablet, ranges: RangeList): Key | undefined {
  const { end } = rangeOfSpan(rows);
  return end && ranges.firstWithin(new Range(end))?.start;
}
