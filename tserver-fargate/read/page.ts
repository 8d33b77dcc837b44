// One page of a scan, and the place from which the next goes on.
//
// A server keeps nothing between pages, since the next may be asked of any server, after any flush, move or split. So a
// page ends with a `Position`, from which a newly built stack of iterators gives exactly the entries that are still to
// come. There are four ways to end one:
//
// 1. After its last entry. This is how a page ends that is full. Several entries can have the very same key, so the reader
//    looks on until it has passed that key, and the position counts the entries of it that had no room.
// 2. At the stack's *frontier*: a key before which the stack has nothing more to return. A filter may pass nothing for
//    minutes, and the frontier lets such a page end on time, even with no entry in it.
// 3. After its last row, if it has as many rows as were asked for.
// 4. Not at all, if the ranges were read to their end.
//
// The frontier is wherever the data has got to, so it may be a key that the caller's labels hide. The position is encrypted
// (`continuation.ts`), but whether there is one, and how many pages there are, can be seen. If a full page ended at the
// frontier, or said that nothing was left, a caller could narrow a range until a hidden key showed in that. So only a page
// that is *late* ends at the frontier, and a full page always has a position, even if nothing follows it.
//
// One kind of entry is no place to go on from. An iterator such as WholeRowIterator gives a row's entry the row's first
// key, which lies before a range that starts inside that row. A scan that went on from there would start the same range
// again, for ever. Such a page ends only once the stack has got further, and goes on from that point.

import { compareBytes, successor } from '../../lib/base/bytes.ts';
import { firstWhere } from '../../lib/base/collections.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { compareEntries, EntryBatch, ROW } from '../../lib/data/batch.ts';
import { Key, leastKeyOfCell } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import { type Claim, type EntryIterator, type FamilySelection, highWater } from '../../lib/iterators/contract.ts';
import type { PageContent } from './page-content.ts';
import type { ReadShare } from './view.ts';

/** Where a scan goes on. */
export interface Position {
  readonly key: Key;
  /**
   * How many entries with exactly this key are still to come. It counts from the oldest, because a new write of the same
   * key sorts first: counting from the front would then repeat one.
   */
  readonly owed: number | 'all';
}

export function rangeFrom({ key, owed }: Position): Range {
  return new Range(key, undefined, { startInclusive: owed !== 0 });
}

export function startOfRow(row: Uint8Array): Position {
  return { key: leastKeyOfCell(Key.sharing(row)), owed: 'all' };
}

/** Of a call's remaining time, the share after which a page is late. The rest is for finding a place to end it. */
export const PAGE_SHARE = 0.1;

/** Passes entries to a page's content until that is full, and then watches them until it knows whether the last key is complete. */
class PageEnd {
  /** Entries that have the last key, but no room. */
  private owed = 0;
  private isClosed = false;
  private last = EntryBatch.EMPTY;

  constructor(private readonly content: PageContent) {}

  get isFull(): boolean {
    return this.isClosed || this.content.isFull;
  }

  get lastKey(): Key | undefined {
    return this.last.count === 0 ? undefined : this.last.key(this.last.count - 1);
  }

  /** The page's last row, if only the limit on rows keeps it from having more. */
  get finalRow(): Uint8Array | undefined {
    return this.isFull ? undefined : this.content.finalRow;
  }

  /** Whether the scan can go on from the last entry. It cannot if that entry's key lies before the range. */
  endsIn(range: Range): boolean {
    const key = this.lastKey;
    return key !== undefined && !range.startsAfter(key);
  }

  /** Makes the page end with the entries that it has, if it has any. */
  closeIfNotEmpty(): void {
    this.isClosed ||= this.last.count > 0;
  }

  /** Returns whether the batch reached past the page's last key. */
  add(batch: EntryBatch): boolean {
    const taken = this.isFull ? 0 : this.content.take(batch);
    if (taken > 0) this.last = batch.slice(0, taken);
    if (!this.isFull) return taken < batch.count;
    for (let entry = taken; entry < batch.count; entry++, this.owed++) {
      if (compareEntries(this.last, this.last.count - 1, batch, entry) !== 0) return true;
    }
    return false;
  }

  /** After the page's last entry, or at `reached` if that skips more. */
  position(reached: Key | undefined, more: boolean): Position | undefined {
    const key = more || this.owed > 0 ? this.lastKey : undefined;
    if (key !== undefined && (this.owed > 0 || reached === undefined)) return { key, owed: this.owed };
    return reached && { key: reached, owed: 'all' };
  }
}

/** Reads one page, bounded in size and in time. */
export class PageReader {
  private readonly pacer: Pacer;
  private readonly hold: Claim;
  private readonly lateAfterMs: number;

  constructor(
    private readonly families: FamilySelection,
    { pacer, claim }: ReadShare,
  ) {
    this.pacer = pacer;
    this.hold = highWater(claim);
    this.lateAfterMs = pacer.deadline.shareMs(PAGE_SHARE);
  }

  get isLate(): boolean {
    return this.pacer.elapsedMs >= this.lateAfterMs;
  }

  /**
   * Reads into `content`, and returns where the scan goes on, unless the ranges were read to their end. They are sorted,
   * and none starts before `from`.
   */
  async read(
    stack: EntryIterator,
    ranges: readonly Range[],
    from: Position | undefined,
    content: PageContent,
  ): Promise<Position | undefined> {
    const page = new PageEnd(content);
    let delivered =
      from === undefined || from.owed === 'all' || from.owed === 0
        ? 0
        : (await this.countRun(stack, from.key)) - from.owed;

    for (const range of ranges) {
      if (range !== ranges[0] && (page.isFull || this.isLate)) return page.position(range.start, true);
      stack.seek(range, this.families);
      for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) {
        let skipped = 0;
        for (; delivered > 0 && skipped < batch.count && from && batch.compareToKey(skipped, from.key) === 0; skipped++)
          delivered--;
        const hasPassedLastKey = page.add(batch.slice(skipped));
        const room = this.hold(content.heldBytes);
        if (room !== undefined) await room;
        const { finalRow } = page;
        if (finalRow !== undefined && (hasPassedLastKey || hasLeftRow(stack, finalRow))) return afterRow(finalRow);
        if (hasPassedLastKey) return page.position(page.endsIn(range) ? undefined : leastKeyOfCell(batch.key(0)), true);
        const ended = this.endAtFrontier(page, stack, range);
        if (ended !== undefined) return ended;
      }
      if (page.isFull && page.endsIn(range) && !this.isLate) return page.position(undefined, true);
    }
    return page.finalRow === undefined ? page.position(undefined, false) : afterRow(page.finalRow);
  }

  /** Ends a page that is full or late, if the stack's frontier shows that no more entries have its last key. */
  private endAtFrontier(page: PageEnd, stack: EntryIterator, range: Range): Position | undefined {
    if (this.isLate) page.closeIfNotEmpty();
    else if (!page.isFull) return undefined;
    const reached = frontierPast(stack, page.lastKey, range.start);
    if (reached === undefined) return undefined;
    if (this.isLate) return page.position(reached, true);
    return page.endsIn(range) ? page.position(undefined, true) : undefined;
  }

  private async countRun(stack: EntryIterator, key: Key): Promise<number> {
    let count = 0;
    stack.seek(new Range(key, key), this.families);
    for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) count += batch.count;
    return count;
  }
}

function afterRow(row: Uint8Array): Position {
  return startOfRow(successor(row));
}

function hasLeftRow(stack: EntryIterator, row: Uint8Array): boolean {
  const frontier = stack.frontier();
  return frontier !== undefined && compareBytes(frontier.row, row) > 0;
}

function frontierPast(stack: EntryIterator, ...keys: (Key | undefined)[]): Key | undefined {
  const frontier = stack.frontier();
  return frontier && keys.every((key) => key === undefined || frontier.compare(key) > 0) ? frontier : undefined;
}

/** The batches without their entries of `row`, which must be their last. */
export function withoutRow(batches: readonly EntryBatch[], row: Uint8Array): EntryBatch[] {
  return batches.map((batch) =>
    batch.slice(
      0,
      firstWhere(0, batch.count, (entry) => batch.compareField(entry, ROW, row) >= 0),
    ),
  );
}
