// The data under a lenient scan's iterators, read in short pages as any scan reads.
//
// Those iterators may work for minutes. A view that was kept for so long would keep its memtables from being freed, so
// each page takes a new one. But a row must come from one view: an iterator that encodes it would show half a mutation, and
// a compaction could fold into a cell's newest version what a combiner had yet to read. So a page ends between rows. Where
// it cannot, because one row fills it, the view is *pinned* until that row has been read.
//
// An isolated scan needs more, because its iterators may seek back into a row or read it through several copies. It keeps
// one view for as long as memory allows. If it must let go of that, it can go on only with rows that it has not touched.

import { compareBytes, EMPTY, successor } from '../../lib/base/bytes.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { Deadline } from '../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { partyOf } from '../../lib/base/runtime/yield-queue.ts';
import { EntryBatch, ROW } from '../../lib/data/batch.ts';
import type { Key } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import { rangeOfSpan } from '../../lib/data/row-span.ts';
import type { EntryIterator, FamilySelection } from '../../lib/iterators/contract.ts';
import { sessionClosed } from '../../lib/iterators/java/host.ts';
import { wholeGroups } from '../../lib/iterators/parts/keys.ts';
import type { ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import { ANSWER_WITHIN_MS } from '../../lib/rpc/time-limits.ts';
import { PageReader, type Position, rangeFrom, startOfRow, withoutRow } from './page.ts';
import { KeptEntries } from './page-content.ts';
import {
  type Readable,
  type ReadDeps,
  type ReadShare,
  type ReadView,
  readThroughStack,
  type StackRequest,
} from './view.ts';

/** After a seek, pages start small and grow. */
const FIRST_PAGE_ENTRIES = 256;
const GROWTH = 8;

export interface FeedPlan {
  readonly tablet: Readable;
  readonly user: string;
  /** With the iterators below the lowest lenient one. */
  readonly request: StackRequest;
  readonly isIsolated: boolean;
  /** The feed adds what it examines. */
  readonly counts: ScanWork;
}

interface FeedRequest {
  readonly range: Range;
  readonly families: FamilySelection;
  readonly from: Position | undefined;
  readonly maxEntries: number;
  /** Whether the page before ended within a row. */
  readonly isInRow: boolean;
}

interface FeedPage {
  readonly batches: EntryBatch[];
  readonly next: FeedRequest | undefined;
}

export class TabletFeed {
  private view: ReadView | undefined;
  /** How many of the sources stand within a row. */
  private pins = 0;
  /** In an isolated scan: the rows after all that it has touched, if there are any. */
  private untouched: Range | undefined = new Range();
  /** Those in which a page may start. */
  private allowed: Range | undefined = new Range();
  private isClosed = false;

  constructor(
    private readonly deps: ReadDeps,
    private readonly plan: FeedPlan,
  ) {}

  source(): EntryIterator {
    return new FedIterator(this);
  }

  read(wanted: FeedRequest): Promise<FeedPage> {
    const { deps, plan } = this;
    return Deadline.after(deps.runtime.clock, ANSWER_WITHIN_MS, 'Reading for an iterator', (deadline) =>
      // The scan's own page is in the workspace already, and may have used up its party's share.
      deps.workspace.use({ party: partyOf(plan.user, 'feeds'), deadline }, async (claim) => {
        const pacer = new Pacer(deps.yields, partyOf(plan.user, 'scans'), deadline, 'The scan found no place to pause');
        if (this.isClosed) throw sessionClosed();
        this.view ??= plan.tablet.view();
        this.pins++;
        const view = this.view.share();
        try {
          const page = await this.readPage(view, wanted, { pacer, claim, counts: plan.counts });
          this.pins += Number(page.next?.isInRow === true) - Number(wanted.isInRow);
          return page;
        } finally {
          view.release();
          this.unpin();
        }
      }),
    );
  }

  /** For a source that leaves a row without having read it all. */
  unpin(): void {
    if (--this.pins === 0 && !this.plan.isIsolated) this.releaseView();
  }

  /** Returns false if it cannot do without them. */
  letGoOfMemtables(): boolean {
    if (this.view === undefined || this.view.memory.length === 0) return true;
    if (this.pins > 0) return false;
    this.releaseView();
    this.allowed = this.untouched;
    return true;
  }

  close(): void {
    this.isClosed = true;
    this.releaseView();
  }

  private releaseView(): void {
    this.view?.release();
    this.view = undefined;
  }

  private async readPage(view: ReadView, wanted: FeedRequest, share: ReadShare): Promise<FeedPage> {
    const { tablet, request } = this.plan;
    const { range, families, from, maxEntries } = wanted;
    const rest = rangeOfSpan(tablet.rows)
      .intersect(range)
      ?.intersect(from === undefined ? range : rangeFrom(from));
    if (rest === undefined) return { batches: [], next: undefined };
    if (this.allowed?.intersect(rest)?.compare(rest) !== 0)
      throw new CumuloError('BUSY', 'An isolated scan had to make room for writes');

    const maxBytes = tablet.table.settings.get('table.scan.max.memory');
    const content = new KeptEntries({ maxBytes, maxEntries, maxRows: Number.POSITIVE_INFINITY });
    const at = await readThroughStack(this.deps, view, share, request, (stack) =>
      new PageReader(families, share).read(stack, [rest], from, content),
    );
    const batches = content.finish();
    if (at === undefined) {
      this.touchBefore(wholeGroups(rest, 'row').end);
      return { batches, next: undefined };
    }
    const { row } = at.key;
    const next = { ...wanted, maxEntries: GROWTH * maxEntries };
    const firstRow = batches.at(0)?.field(0, ROW) ?? rest.start?.row ?? EMPTY;
    const isInRow = compareBytes(firstRow, row) >= 0;
    this.touchBefore(startOfRow(isInRow ? successor(row) : row).key);
    return isInRow
      ? { batches, next: { ...next, from: at, isInRow } }
      : { batches: withoutRow(batches, row), next: { ...next, from: startOfRow(row), isInRow } };
  }

  /** With no key, it is every row. */
  private touchBefore(key: Key | undefined): void {
    if (!this.plan.isIsolated) return;
    this.untouched = key && this.untouched?.intersect(new Range(key));
  }
}

/** It holds no more than one page, so iterators can have many forks of it. */
class FedIterator implements EntryIterator {
  private batches: EntryBatch[] = [];
  private wanted: FeedRequest | undefined;

  constructor(private readonly feed: TabletFeed) {}

  seek(range: Range, families: FamilySelection): void {
    if (this.wanted?.isInRow) this.feed.unpin();
    this.wanted = { range, families, from: undefined, maxEntries: FIRST_PAGE_ENTRIES, isInRow: false };
    this.batches = [];
  }

  async next(): Promise<EntryBatch | undefined> {
    if (this.batches.length === 0) {
      if (this.wanted === undefined) return undefined;
      ({ batches: this.batches, next: this.wanted } = await this.feed.read(this.wanted));
    }
    return this.batches.shift() ?? EntryBatch.EMPTY;
  }

  frontier(): Key | undefined {
    return undefined;
  }

  fork(): EntryIterator {
    return new FedIterator(this.feed);
  }
}
