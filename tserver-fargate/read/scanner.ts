import { compareBytes, successor } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import { invariant } from '../../lib/base/errors.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { partyOf } from '../../lib/base/runtime/yield-queue.ts';
import type { EntryBatch } from '../../lib/data/batch.ts';
import { encodeBatches } from '../../lib/data/batch-codec.ts';
import type { Range } from '../../lib/data/range.ts';
import { firstRowOf, spanHolds } from '../../lib/data/row-span.ts';
import type { ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import type { WorkspaceCall } from '../cluster/workspace.ts';
import type { Continuation } from './continuation.ts';
import type { KeepingDeps } from './kept-scans.ts';
import { type LenientCall, LenientPages } from './lenient-pages.ts';
import { startOfRow } from './page.ts';
import { ParkedViews } from './parked-views.ts';
import { type Page, standingRow, TabletReading } from './tablet-reading.ts';
import type { Readable, ReadDeps, ReadShare } from './view.ts';

/** A page of a scan or of a count. */
export interface TabletPage<Reply> {
  readonly reply: Reply;
  /** What it counts for against a quota. */
  readonly bytes: number;
  readonly next: Continuation | undefined;
  /** Whether `next` lies in the same tablet. */
  readonly staysHere: boolean;
  /** The caller has all the rows that it asked for, so `next` is at most the start of another scan. */
  readonly reachedRowLimit?: boolean;
  /** The caller has all the entries that it asked for. It comes back only if it uses the limit to size its pages. */
  readonly reachedLimit?: boolean;
}

export interface ScanReply {
  readonly entries: Uint8Array;
  /** A row of the tablet in which the scan goes on. Unlike the continuation, it gives nothing away. */
  readonly near?: Uint8Array;
  readonly rowOpen?: boolean;
  readonly rowRestarted?: boolean;
  readonly hasMore?: boolean;
}

export interface PageCall extends LenientCall, Pick<WorkspaceCall, 'deadline' | 'replied'> {
  /** Called when the page leaves the queue. */
  readonly begin: () => void;
  /** The page adds what it examines and returns. */
  readonly counts: ScanWork;
}

type ScannerDeps = ReadDeps & KeepingDeps;

/** Serves pages of scans and counts from this server's tablets. */
export class TabletScanner {
  private readonly parked: ParkedViews;
  private readonly lenient: LenientPages;

  constructor(private readonly deps: ScannerDeps) {
    this.parked = new ParkedViews(deps);
    this.lenient = new LenientPages(deps);
  }

  scan(tablet: Readable, call: PageCall): Promise<TabletPage<ScanReply>> {
    const { params, ranges } = call;
    return this.inTurn(tablet, call, async (share) => {
      const { batches, next, reachedRowLimit, rowRestarted, hasMore } = await (this.lenient.serves(tablet, call)
        ? this.lenient.scan(tablet, call, share)
        : this.scanView(tablet, call, share));
      if (share.pacer.mustYield) await share.pacer.yieldRegardless();
      const entries = encodeBatches(batches);
      const found = sumOf(batches, ({ count }) => count);
      this.meter(tablet, call, found, batches.at(0));

      // Only within this tablet can the scan stand at a row that the caller did not name and may not know of.
      const row = next && standingRow(ranges, params.reverse, next);
      const staysHere = row !== undefined && spanHolds(tablet.rows, row);
      const near = staysHere ? firstRowOf(tablet.rows) : row;
      const reply = {
        entries,
        near,
        rowOpen: next?.parkedAs !== undefined || undefined,
        rowRestarted: rowRestarted || undefined,
        hasMore: hasMore || undefined,
      };
      const reachedLimit = !reply.rowOpen && params.limit !== undefined && found >= params.limit;
      return { reply, bytes: entries.length, next, staysHere, reachedRowLimit, reachedLimit };
    });
  }

  count(tablet: Readable, call: PageCall): Promise<TabletPage<{ rows: number; entries: number }>> {
    return this.inTurn(tablet, call, async (share) => {
      const { tally, next } = await (this.lenient.serves(tablet, call)
        ? this.lenient.count(tablet, call, share)
        : this.countView(tablet, call, share));
      const { rows, entries, bytes } = tally;
      this.meter(tablet, call, entries, undefined);
      const staysHere = next !== undefined && spanHolds(tablet.rows, standingRow(call.ranges, false, next));
      return { reply: { rows: rows.count, entries }, bytes, next, staysHere };
    });
  }

  /** Lets go of what scans have left here, if it is idle or in the way. */
  expire(): void {
    this.parked.expire();
    this.lenient.kept.expire();
  }

  /** Reads a page from one view, by a stack of its own. */
  private async scanView(tablet: Readable, { params, ranges, from = {} }: PageCall, share: ReadShare): Promise<Page> {
    const resumed = from.parkedAs === undefined ? undefined : this.parked.resume(from.parkedAs, tablet);
    const rowRestarted = from.parkedAs !== undefined && resumed === undefined;
    const at = rowRestarted && from.at ? startOfRow(from.at.key.row) : from.at;
    const parkedAs = resumed && from.parkedAs;
    const view = resumed ?? tablet.view();
    try {
      const reading = new TabletReading(this.deps, this.parked, view, params, ranges, share);
      const page = await (params.reverse
        ? reading.backwards({ at, back: from.back }, parkedAs)
        : reading.forwards(at, parkedAs));
      return rowRestarted ? { ...page, rowRestarted } : page;
    } catch (error) {
      // The view may be the cause. The retry then starts the row again.
      if (from.parkedAs !== undefined) this.parked.drop(from.parkedAs);
      throw error;
    } finally {
      view.release();
    }
  }

  private async countView(tablet: Readable, call: PageCall, share: ReadShare): ReturnType<TabletReading['count']> {
    const view = tablet.view();
    try {
      return await new TabletReading(this.deps, this.parked, view, call.params, call.ranges, share).count(call.from);
    } finally {
      view.release();
    }
  }

  /** Runs `read` once the server has room and time for it. */
  private inTurn<T>(tablet: Readable, call: PageCall, read: (share: ReadShare) => Promise<T>): Promise<T> {
    const { params, ranges, from, deadline, replied } = call;
    invariant(spanHolds(tablet.rows, standingRow(ranges, params.reverse, from)), 'the scan stands in this tablet');
    const { workspace, yields } = this.deps;
    const isLookup = from === undefined && ranges.length === 1 && isWithinOneRow(ranges.at(0));
    const party = partyOf(call.user, isLookup ? 'lookups' : 'scans');
    return workspace.use({ party, deadline, replied }, async (claim) => {
      if (!isLookup && yields.isBusy) await yields.wait(party);
      call.begin();
      return read({
        pacer: new Pacer(yields, party, deadline, 'The scan found no place to resume from'),
        claim,
        counts: call.counts,
      });
    });
  }

  private meter({ usage, heat }: Readable, { counts }: PageCall, entries: number, some: EntryBatch | undefined): void {
    counts.returned += entries;
    const nowMs = this.deps.runtime.clock.monotonicMs();
    usage.scanned(entries, nowMs);
    heat?.add(entries, some, nowMs);
  }
}

function isWithinOneRow({ start, end }: Range): boolean {
  if (start === undefined || end === undefined) return false;
  return end.row.length <= start.row.length + 1 && compareBytes(end.row, successor(start.row)) <= 0;
}
