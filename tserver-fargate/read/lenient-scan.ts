// A scan whose iterators keep to Accumulo's rules, and not to ours.
//
// Accumulo lets an iterator return any keys in any order, and take as long as it likes over one entry. Such a stack has no
// frontier, and its keys do not say how far it has come. So it cannot be built anew for each page, as others are
// (`page.ts`). It is kept on the server instead, and each page takes what the stack has produced by then, which may be
// nothing. Only the layers from the lowest lenient iterator up are kept. Those below are read in pages (`tablet-feed.ts`).
//
// A kept stack can still be lost: to a move, a split, a crash, a repeated page or a want of memory. So each page also says
// where a new stack would start. That is just past the last key, which is what Accumulo does after every batch. But once
// the keys have gone backwards or left their range, the last one says nothing of what is left, and neither does one in a
// run of identical keys. Until the next range, the scan is then *stranded*: it fails if its stack is lost, because it could
// otherwise skip or repeat entries.

import { equalBytes, successor } from '../../lib/base/bytes.ts';
import { sumOf } from '../../lib/base/collections.ts';
import { Deadline } from '../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import { finishesWithin } from '../../lib/base/runtime/waiting.ts';
import { partyOf } from '../../lib/base/runtime/yield-queue.ts';
import { type EntryBatch, followsInOrder, ROW } from '../../lib/data/batch.ts';
import type { Key } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { rangeOfSpan, spanHolds } from '../../lib/data/row-span.ts';
import { type EntryIterator, type FamilySelection, highWater } from '../../lib/iterators/contract.ts';
import { NamedTypes } from '../../lib/iterators/extensions/named-types.ts';
import { isBuiltInIterator } from '../../lib/iterators/registry.ts';
import { stackUp, workByCell } from '../../lib/iterators/stack.ts';
import { familiesOf } from '../../lib/iterators/system/columns.ts';
import { RowClaims } from '../../lib/iterators/system/row-claims.ts';
import type { ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import { noWork } from '../metering/scan-totals.ts';
import type { Continuation } from './continuation.ts';
import { PAGE_SHARE, type Position, rangeFrom, startOfRow } from './page.ts';
import { KeptEntries, type PageContent, type PageLimits, Tally } from './page-content.ts';
import { TabletFeed } from './tablet-feed.ts';
import { placeOf, type Readable, type ReadDeps, type ReadShare, type StackRequest, scanEnvironment } from './view.ts';

/** How long entries that are ready wait for more to fill their page. */
const LINGER_MS = 100;

export interface LenientPlan {
  readonly tablet: Readable;
  readonly user: string;
  readonly request: StackRequest;
  readonly isIsolated: boolean;
  readonly ranges: RangeList;
  readonly from: Pick<Continuation, 'at' | 'rowCounted'>;
}

export class LenientScan {
  readonly tablet: Readable;
  readonly feed: TabletFeed;
  /** Where a new stack would start. */
  at: Position | undefined;
  isStranded = false;
  /** In an isolated scan: whether the pages so far end within a row. */
  isRowOpen = false;
  /** In a count: the row that was counted last. */
  countedRow: Uint8Array | undefined;

  private readonly types: NamedTypes;
  private readonly stack: EntryIterator;
  private readonly families: FamilySelection;
  private readonly ranges: RangeList;
  private readonly counts = noWork();
  private claimedBytes = 0;
  private rangesDone = 0;
  /** The one that the stack is reading. */
  private range: Range | undefined;
  /** The last batch of that range, if it has had one. */
  private latest: EntryBatch | undefined;
  /** Unset where the keys are a built-in iterator's, which can go on from any of its own. */
  private readonly watchesOrder: boolean;
  private hasLeftOrder = false;
  /** Counts of entries: what the stack has produced in all, and before this range, and what the pages have had. */
  private readonly entries = { produced: 0, beforeRange: 0, delivered: 0 };
  /** The stack's call that is under way. It goes on between pages. */
  private pulling: Promise<void> | undefined;
  /** What the stack has produced, and no page has taken. None is empty. */
  private ready: EntryBatch[] = [];
  private lastKey: Key | undefined;

  constructor(
    private readonly deps: ReadDeps,
    private readonly plan: LenientPlan,
  ) {
    const { tablet, user, request, isIsolated, ranges, from } = plan;
    const extent = rangeOfSpan(tablet.rows);
    const rest = from.at === undefined ? extent : extent.intersect(rangeFrom(from.at));
    this.tablet = tablet;
    this.at = from.at;
    this.countedRow = from.rowCounted ? from.at?.key.row : undefined;
    this.ranges = rest === undefined ? ranges.slice(0, 0) : ranges.within(rest);
    this.families = familiesOf(request.columns ?? []);

    const types = new NamedTypes(deps.extensions, placeOf(tablet.table, request));
    const lowest = request.iterators.findIndex(({ type }) => types.needsLeniency(type));
    const [below, kept] = [request.iterators.slice(0, lowest), request.iterators.slice(lowest)];
    this.types = types;
    this.watchesOrder = kept.some(({ type }) => !isBuiltInIterator(type));
    this.feed = new TabletFeed(deps, {
      tablet,
      user,
      request: { ...request, iterators: below },
      isIsolated,
      counts: this.counts,
    });
    const pacer = new Pacer(deps.yields, partyOf(user, 'scans'), Deadline.never(deps.runtime.clock), '');
    const claim = (bytes: number): undefined => {
      this.claimedBytes += bytes;
    };
    const mayHoldRows = !workByCell(kept.filter(({ type }) => !types.needsLeniency(type)));
    const bottom = mayHoldRows ? new RowClaims(this.feed.source(), claim) : this.feed.source();
    const environment = { ...scanEnvironment(deps, tablet.table, request, { pacer, claim }), isLenient: true };
    this.stack = stackUp(bottom, kept, environment, types.findIterator, below);
  }

  /** Whether the pages have had all that the tablet holds for the scan. */
  get isOver(): boolean {
    return this.rangesDone === this.ranges.length && this.ready.length === 0;
  }

  /** Whether the stack is known to have more. */
  get hasMore(): boolean {
    return this.ready.length > 0;
  }

  /** How many of the Java host's threads it holds. */
  get sessions(): number {
    return this.types.sessions;
  }

  get heldBytes(): number {
    return this.claimedBytes + sumOf(this.ready, ({ memoryBytes }) => memoryBytes);
  }

  async read(limits: PageLimits, share: ReadShare): Promise<{ batches: EntryBatch[]; reachedRowLimit: boolean }> {
    const content = new KeptEntries(limits, this.isRowOpen ? this.lastKey?.row : undefined);
    const lastTaken = await this.fill(content, share, LINGER_MS);
    const batches = content.finish();
    const isRowWhole = this.plan.isIsolated && this.endBetweenRows(batches, lastTaken);
    const last = batches.at(-1);
    this.standAfter(
      sumOf(batches, ({ count }) => count),
      last?.key(last.count - 1),
    );
    return { batches, reachedRowLimit: isRowWhole && content.finalRow !== undefined };
  }

  async count(share: ReadShare): Promise<Tally> {
    const tally = new Tally(this.countedRow);
    const lastTaken = await this.fill(tally, share, Number.POSITIVE_INFINITY);
    this.standAfter(tally.entries, lastTaken);
    this.countedRow = tally.rows.lastRow;
    return tally;
  }

  close(): void {
    this.types.close();
    this.feed.close();
  }

  /** Returns the last key that it put in. */
  private async fill(content: PageContent, share: ReadShare, lingerMs: number): Promise<Key | undefined> {
    const { clock } = this.deps.runtime;
    const hold = highWater(share.claim);
    let untilMs = clock.monotonicMs() + share.pacer.deadline.shareMs(PAGE_SHARE);
    let lastKey: Key | undefined;
    while (!this.isOver) {
      const batch = this.takeReady();
      if (batch === undefined) {
        const leftMs = untilMs - clock.monotonicMs();
        if (leftMs <= 0) break;
        this.pulling ??= this.pull();
        if (!(await finishesWithin(clock, leftMs, this.pulling))) break;
        this.pulling = undefined;
        continue;
      }
      const taken = content.take(batch);
      if (taken > 0) lastKey = batch.key(taken - 1);
      if (taken < batch.count) this.ready.unshift(batch.slice(taken));
      await hold(content.heldBytes + this.claimedBytes);
      if (taken < batch.count || content.isFull) break;
      untilMs = Math.min(untilMs, clock.monotonicMs() + lingerMs);
    }
    moveWork(this.counts, share.counts);
    return lastKey;
  }

  /** The range's latest entry stays until the next has come. So it is always known what follows a page's last key. */
  private takeReady(): EntryBatch | undefined {
    const batch = this.ready.shift();
    if (batch === undefined || this.ready.length > 0 || this.latest === undefined) return batch;
    this.ready.push(batch.slice(batch.count - 1));
    return batch.count === 1 ? undefined : batch.slice(0, batch.count - 1);
  }

  private async pull(): Promise<void> {
    const { stack, entries } = this;
    if (this.range === undefined) {
      this.range = this.ranges.at(this.rangesDone);
      stack.seek(this.range, this.families);
    }
    const { range } = this;
    const batch = await stack.next();
    if (batch === undefined) {
      this.rangesDone++;
      [this.range, this.latest, entries.beforeRange] = [undefined, undefined, entries.produced];
    } else if (batch.count > 0) {
      this.hasLeftOrder ||= this.watchesOrder && !liesInOrder(range, this.latest, batch);
      this.ready.push(batch);
      this.latest = batch;
      entries.produced += batch.count;
    }
  }

  /** Notes where a new stack would start, after a page that has this many entries and this last key. */
  private standAfter(count: number, key: Key | undefined): void {
    this.entries.delivered += count;
    this.lastKey = key ?? this.lastKey;
    // An open row is started again from where it began.
    if (this.isOver || this.isRowOpen) return;
    const place = this.placeAfterPages();
    this.isStranded = place === 'none' || (place !== undefined && !spanHolds(this.tablet.rows, place.key.row));
    if (place !== 'none' && !this.isStranded) this.at = place;
  }

  private placeAfterPages(): Position | undefined | 'none' {
    const { entries, lastKey, rangesDone, plan } = this;
    if (entries.delivered === entries.beforeRange && rangesDone > 0 && rangesDone < this.ranges.length) {
      const { start, startInclusive } = this.ranges.at(rangesDone);
      return start && { key: start, owed: startInclusive ? 'all' : 0 };
    }
    if (lastKey === undefined) return this.at;
    if (this.hasLeftOrder || plan.ranges.firstWithin(new Range(lastKey, lastKey)) === undefined) return 'none';
    if (plan.isIsolated) return startOfRow(successor(lastKey.row));
    return this.ready.at(0)?.compareToKey(0, lastKey) === 0 ? 'none' : { key: lastKey, owed: 0 };
  }

  /**
   * Takes a row that may go on back out of the page, unless the page has nothing else: then that row is open. Returns
   * whether the page's last row was whole.
   */
  private endBetweenRows(batches: EntryBatch[], lastInPage: Key | undefined): boolean {
    const openRow = this.isRowOpen ? this.lastKey?.row : undefined;
    const row = lastInPage?.row ?? openRow;
    if (row === undefined) return false;
    const isWhole = this.isOver || (this.ready.length > 0 && this.ready[0].compareField(0, ROW, row) !== 0);
    const unfinished = isWhole ? [] : takeLastRow(batches, row);
    this.isRowOpen = !isWhole && batches.length === 0 && (openRow === undefined || equalBytes(openRow, row));
    if (this.isRowOpen) batches.push(...unfinished);
    else this.ready.unshift(...unfinished);
    return isWhole;
  }
}

function liesInOrder(range: Range, before: EntryBatch | undefined, batch: EntryBatch): boolean {
  return followsInOrder(before, batch) && batch.firstIn(range) === 0 && batch.firstPast(range) === batch.count;
}

/** Removes the entries of `row` from the end of the batches, and returns them. */
function takeLastRow(batches: EntryBatch[], row: Uint8Array): EntryBatch[] {
  const taken: EntryBatch[] = [];
  for (let batch = batches.pop(); batch !== undefined; batch = batches.pop()) {
    let first = batch.count;
    while (first > 0 && batch.compareField(first - 1, ROW, row) === 0) first--;
    if (first < batch.count) taken.unshift(batch.slice(first));
    if (first === 0) continue;
    batches.push(batch.slice(0, first));
    break;
  }
  return taken;
}

function moveWork(from: ScanWork, to: ScanWork | undefined): void {
  for (const name of Object.keys(from) as (keyof ScanWork)[]) {
    if (to !== undefined) to[name] += from[name];
    from[name] = 0;
  }
}
