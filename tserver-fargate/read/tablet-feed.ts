// The data under a lenient scan's iterators, read in short pages as any scan reads.
//
// Those iterators may work for minutes. A view that was kept for so long would keep its memtables from being freed, so
// each page takes a new one. Between two pages a compaction may then fold a cell's versions into the newest, and a
// combiner that had read only the newest would miss the rest. So a page ends between cells. Where it cannot, because
// one cell fills it, the view is *pinned* until that cell has been read. A scan that must have one view pins it for good.

import { firstWhere } from '../../lib/base/collections.ts';
import { Deadline } from '../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { partyOf } from '../../lib/base/runtime/yield-queue.ts';
import { EntryBatch } from '../../lib/data/batch.ts';
import { type Key, leastKeyOfCell } from '../../lib/data/key.ts';
import type { Range } from '../../lib/data/range.ts';
import { rangeOfSpan } from '../../lib/data/row-span.ts';
import type { EntryIterator, FamilySelection } from '../../lib/iterators/contract.ts';
import { sessionClosed } from '../../lib/iterators/java/host.ts';
import type { ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import { ANSWER_WITHIN_MS } from '../../lib/rpc/time-limits.ts';
import { PageReader, type Position, rangeFrom } from './page.ts';
import { KeptEntries } from './page-content.ts';
import { type Readable, type ReadDeps, type ReadView, readThroughStack, type StackRequest } from './view.ts';

/** After a seek, pages start small and grow. */
const FIRST_PAGE_ENTRIES = 256;
const GROWTH = 8;

export interface FeedPlan {
  readonly tablet: Readable;
  readonly user: string;
  /** With the iterators below the lowest lenient one. */
  readonly request: StackRequest;
  readonly needsOneView: boolean;
  /** The feed adds what it examines. */
  readonly counts: ScanWork;
}

interface FeedRequest {
  readonly range: Range;
  readonly families: FamilySelection;
  readonly from: Position | undefined;
  readonly maxEntries: number;
  /** Whether the page before ended within a cell. */
  readonly isInCell: boolean;
}

interface FeedPage {
  readonly batches: EntryBatch[];
  readonly next: FeedRequest | undefined;
}

export class TabletFeed {
  private pinned: ReadView | undefined;
  private pins: number;
  private isClosed = false;

  constructor(
    private readonly deps: ReadDeps,
    private readonly plan: FeedPlan,
  ) {
    this.pins = Number(plan.needsOneView);
  }

  get holdsMemtables(): boolean {
    return (this.pinned?.memory.length ?? 0) > 0;
  }

  source(): EntryIterator {
    return new FedIterator(this);
  }

  read(wanted: FeedRequest): Promise<FeedPage> {
    const { deps, plan } = this;
    const { tablet, user, request, counts } = plan;
    return Deadline.after(deps.runtime.clock, ANSWER_WITHIN_MS, 'Reading for an iterator', (deadline) =>
      // The scan's own page is in the workspace already, and may have used up its party's share.
      deps.workspace.use({ party: partyOf(user, 'feeds'), deadline }, async (claim) => {
        if (this.isClosed) throw sessionClosed();
        const { range, families, from, maxEntries } = wanted;
        const rest = rangeOfSpan(tablet.rows)
          .intersect(range)
          ?.intersect(from === undefined ? range : rangeFrom(from));
        const view = this.pinned?.share() ?? tablet.view();
        try {
          if (plan.needsOneView) this.pinned ??= view.share();
          const pacer = new Pacer(deps.yields, partyOf(user, 'scans'), deadline, 'The scan found no place to pause');
          const share = { pacer, claim, counts };
          const maxBytes = tablet.table.settings.get('table.scan.max.memory');
          const content = new KeptEntries({ maxBytes, maxEntries, maxRows: Number.POSITIVE_INFINITY });
          const read = (stack: EntryIterator): Promise<Position | undefined> =>
            new PageReader(families, share).read(stack, rest ? [rest] : [], rest && from, content);
          const at = await readThroughStack(deps, view, share, request, read);
          if (this.isClosed) throw sessionClosed();
          const page = this.endBetweenCells(wanted, content.finish(), at);
          if (page.next?.isInCell) this.pin(view);
          if (wanted.isInCell) this.unpin();
          return page;
        } finally {
          view.release();
        }
      }),
    );
  }

  /** For a source that leaves a cell without having read it all. */
  unpin(): void {
    if (--this.pins > 0) return;
    this.pinned?.release();
    this.pinned = undefined;
  }

  close(): void {
    this.isClosed = true;
    this.pinned?.release();
    this.pinned = undefined;
  }

  private pin(view: ReadView): void {
    this.pins++;
    this.pinned ??= view.share();
  }

  private endBetweenCells(wanted: FeedRequest, batches: EntryBatch[], at: Position | undefined): FeedPage {
    if (at === undefined) return { batches, next: undefined };
    const next = { ...wanted, from: at, maxEntries: GROWTH * wanted.maxEntries, isInCell: false };
    if (this.plan.needsOneView) return { batches, next };
    const cell = leastKeyOfCell(at.key);
    const start = wanted.from?.key ?? wanted.range.start;
    const hasLeftFirstCell = (start === undefined || cell.compare(start) > 0) && !startsAt(batches, cell);
    if (!hasLeftFirstCell) return { batches, next: { ...next, isInCell: true } };
    const before = (batch: EntryBatch): EntryBatch =>
      batch.slice(
        0,
        firstWhere(0, batch.count, (entry) => batch.compareToKey(entry, cell) >= 0),
      );
    return { batches: batches.map(before), next: { ...next, from: { key: cell, owed: 'all' } } };
  }
}

function startsAt([first]: readonly EntryBatch[], cell: Key): boolean {
  return first !== undefined && first.compareToKey(0, cell) >= 0;
}

/** It holds no more than one page, so iterators can have many forks of it. */
class FedIterator implements EntryIterator {
  private batches: EntryBatch[] = [];
  private wanted: FeedRequest | undefined;

  constructor(private readonly feed: TabletFeed) {}

  seek(range: Range, families: FamilySelection): void {
    if (this.wanted?.isInCell) this.feed.unpin();
    this.wanted = { range, families, from: undefined, maxEntries: FIRST_PAGE_ENTRIES, isInCell: false };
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
