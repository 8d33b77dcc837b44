import { encodeBatches } from '../../lib/data/batch-codec.ts';
import { compareBytes, EMPTY, equalBytes } from '../../lib/data/bytes.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { CumuloError, hasCode } from '../../lib/data/errors.ts';
import { Key, leastKeyOfCell } from '../../lib/data/key.ts';
import type { Range } from '../../lib/data/range.ts';
import { firstRowOf, rangeOfSpan } from '../../lib/data/row-span.ts';
import { Limiter } from '../../lib/data/runtime/concurrency.ts';
import { combineIterators, scanStack } from '../../lib/iterators/stack.ts';
import { familiesOf } from '../../lib/iterators/system/columns.ts';
import { objectsOf } from '../../lib/metadata/tablet-changes.ts';
import { tabletRef } from '../../lib/metadata/tablets.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import type { Snapshot, Tablet } from '../tablet/tablet.ts';
import type { Continuation } from './continuation.ts';
import { type Page, PageReader, type Position, rangeFrom, withoutRow } from './page.ts';
import { ParkedSnapshots } from './parked-snapshots.ts';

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

  /** Requires: sorted ranges that do not overlap, and that the tablet holds the row at which the scan stands. */
  scan(
    tablet: Tablet,
    request: Params<'scan'>,
    ranges: readonly Range[],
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
        const startRow = start?.key.row ?? ranges[0].start?.row ?? EMPTY;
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

  private async readPage(
    snapshot: Snapshot,
    request: Params<'scan'>,
    ranges: readonly Range[],
    from: Position | undefined,
  ): Promise<Page> {
    const { files, runtime, extensions } = this.context;
    const { table, rows } = snapshot.tablet;
    const { settings } = table;
    const { columns = [], authorizations = [], iterators = [], limit, isolated } = request;
    const extent = rangeOfSpan(rows);
    const rest = from === undefined ? extent : extent.intersect(rangeFrom(from));
    const clipped = rest === undefined ? [] : ranges.flatMap((range) => range.intersect(rest) ?? []);
    try {
      const stack = scanStack(
        [...snapshot.memory.map((source) => source.fork()), ...(await files.sources(snapshot.files, settings))],
        { columns, defaultLabel: settings.get('table.security.scan.visibility.default') },
        combineIterators(table.iterators('scan'), iterators),
        {
          scope: 'scan',
          fullCompaction: false,
          nowMs: runtime.clock.wallMs(),
          authorizations,
          tableProperties: settings.properties,
        },
        extensions.findIterator,
      );
      return await new PageReader(stack, familiesOf(columns), runtime.clock).read(clipped, from, {
        maxBytes: settings.get('table.scan.max.memory'),
        maxEntries: (isolated ? undefined : limit) ?? Number.POSITIVE_INFINITY,
      });
    } catch (error) {
      if (hasCode(error, 'OBJECT_MISSING')) await this.checkStillReferenced(snapshot);
      throw error;
    }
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

  /** A file that a compaction has replaced may be collected under a slow reader. Only a referenced one is a loss. */
  private async checkStillReferenced(snapshot: Snapshot): Promise<void> {
    const { tableId, rows } = snapshot.tablet;
    const stored = await this.context.store.get(tabletRef(tableId, rows));
    const names = new Set(stored && objectsOf(await this.context.lists.open(stored)));
    if (snapshot.files.every(({ name }) => names.has(name))) return;
    throw new CumuloError('NOT_SERVING', 'The files of the tablet changed during the scan');
  }
}

/** The first key of the ranges that lies beyond the tablet. */
function firstKeyPast({ rows: { through } }: Tablet, ranges: readonly Range[]): Key | undefined {
  if (through === undefined) return undefined;
  const { end } = ranges[ranges.length - 1];
  if (end !== undefined && compareBytes(end.row, through) <= 0) return undefined;
  const beyond = rangeOfSpan({ after: through });
  return ranges.find((range) => range.intersect(beyond))?.intersect(beyond)?.start;
}
