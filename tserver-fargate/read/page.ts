// One page of a scan, and the place from which the next goes on.
//
// A server keeps nothing between pages, since the next may be asked of any server, after any flush, move or split. So a
// page ends with a `Position`, from which a newly built stack of iterators gives exactly the entries that are still to
// come. There are three ways to end one:
//
// 1. After its last entry. This is how a page ends that is full. Several entries can have the very same key, so the reader
//    looks on until it has passed that key, and the position counts the entries of it that had no room.
// 2. At the stack's *frontier*: a key before which the stack has nothing more to return. A filter may pass nothing for
//    minutes, and the frontier lets such a page end on time, even with no entry in it.
// 3. Not at all, if the ranges were read to their end.
//
// The frontier is wherever the data has got to, so it may be a key that the caller's labels hide. The position is encrypted
// (`continuation.ts`), but whether there is one, and how many pages there are, can be seen. If a full page ended at the
// frontier, or said that nothing was left, a caller could narrow a range until a hidden key showed in that. So only a page
// that is *late* ends at the frontier, and a full page always has a position, even if nothing follows it.
//
// One kind of entry is no place to go on from. An iterator such as WholeRowIterator gives a row's entry the row's first
// key, which lies before a range that starts inside that row. A scan that went on from there would start the same range
// again, for ever. Such a page ends only once the stack has got further, and goes on from that point.

import { firstWhere } from '../../lib/base/collections.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { compareEntries, EntryBatch, ROW } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { type Key, leastKeyOfCell } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import { type Claim, type EntryIterator, type FamilySelection, highWater } from '../../lib/iterators/contract.ts';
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

export interface PageLimits {
  readonly maxBytes: number;
  readonly maxEntries: number;
}

export interface Page {
  readonly batches: EntryBatch[];
  /** `undefined` if the ranges were read to their end. */
  readonly next: Position | undefined;
}

/** Of a call's remaining time, the share after which a page is late. The rest is for finding a place to end it. */
const PAGE_SHARE = 0.1;
const ENTRY_OVERHEAD_BYTES = 16;
/** A page's entries are encoded, and then copied into a reply. */
const COPIES = 2;

/** Collects entries up to the limits, and then watches the output until it knows whether the last key is complete. */
class PageBuilder {
  isFull = false;
  /** Entries that have the last key, but no room. */
  owed = 0;
  bytes = 0;
  private readonly batches: EntryBatch[] = [];
  /** A few entries must not keep a whole block alive, so those of sparse batches are copied. */
  private copies: BatchBuilder | undefined;
  private last = EntryBatch.EMPTY;
  private count = 0;

  constructor(private readonly limits: PageLimits) {}

  get lastKey(): Key | undefined {
    return this.last.count === 0 ? undefined : this.last.key(this.last.count - 1);
  }

  /** Whether the scan can go on from the last entry. It cannot if that entry's key lies before the range. */
  endsIn(range: Range): boolean {
    const key = this.lastKey;
    return key !== undefined && !range.startsAfter(key);
  }

  /** Makes the page end with the entries that it has, if it has any. */
  closeIfNotEmpty(): void {
    this.isFull ||= this.count > 0;
  }

  /** Returns whether the batch reached past the page's last key. */
  add(batch: EntryBatch): boolean {
    const bytesBefore = this.bytes;
    let taken = 0;
    while (taken < batch.count && !this.isFull) {
      this.bytes += batch.size(taken++) + ENTRY_OVERHEAD_BYTES;
      this.isFull = ++this.count >= this.limits.maxEntries || this.bytes >= this.limits.maxBytes;
    }
    if (taken > 0) this.keep(batch.slice(0, taken), this.bytes - bytesBefore);
    for (let entry = taken; entry < batch.count; entry++, this.owed++) {
      if (compareEntries(this.last, this.last.count - 1, batch, entry) !== 0) return true;
    }
    return false;
  }

  /** Ends the page after its last entry, or at `reached` if that skips more. */
  finish(reached: Key | undefined, more: boolean): Page {
    this.sealCopies();
    const key = more || this.owed > 0 ? this.lastKey : undefined;
    if (key !== undefined && (this.owed > 0 || reached === undefined))
      return { batches: this.batches, next: { key, owed: this.owed } };
    return { batches: this.batches, next: reached && { key: reached, owed: 'all' } };
  }

  private keep(entries: EntryBatch, bytes: number): void {
    this.last = entries;
    if (this.count === entries.count || bytes * 8 >= entries.memoryBytes) {
      this.sealCopies();
      this.batches.push(entries);
      return;
    }
    this.copies ??= new BatchBuilder(bytes * 2, entries.count * 2);
    for (let entry = 0; entry < entries.count; entry++) this.copies.addFrom(entries, entry);
  }

  private sealCopies(): void {
    if (this.copies !== undefined) this.batches.push(this.copies.finish());
    this.copies = undefined;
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

  /** The ranges are sorted, and none starts before `from`. */
  async read(
    stack: EntryIterator,
    ranges: readonly Range[],
    from: Position | undefined,
    limits: PageLimits,
  ): Promise<Page> {
    const page = new PageBuilder(limits);
    let delivered =
      from === undefined || from.owed === 'all' || from.owed === 0
        ? 0
        : (await this.countRun(stack, from.key)) - from.owed;

    for (const range of ranges) {
      if (range !== ranges[0] && (page.isFull || this.isLate)) return page.finish(range.start, true);
      stack.seek(range, this.families);
      for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) {
        let skipped = 0;
        for (; delivered > 0 && skipped < batch.count && from && batch.compareToKey(skipped, from.key) === 0; skipped++)
          delivered--;
        const hasPassedLastKey = page.add(batch.slice(skipped));
        const room = this.hold(COPIES * page.bytes);
        if (room !== undefined) await room;
        if (hasPassedLastKey) return page.finish(page.endsIn(range) ? undefined : leastKeyOfCell(batch.key(0)), true);
        const ended = this.endAtFrontier(page, stack, range);
        if (ended !== undefined) return ended;
      }
      if (page.isFull && page.endsIn(range) && !this.isLate) return page.finish(undefined, true);
    }
    return page.finish(undefined, false);
  }

  private get isLate(): boolean {
    return this.pacer.elapsedMs >= this.lateAfterMs;
  }

  /** Ends a page that is full or late, if the stack's frontier shows that no more entries have its last key. */
  private endAtFrontier(page: PageBuilder, stack: EntryIterator, range: Range): Page | undefined {
    if (this.isLate) page.closeIfNotEmpty();
    else if (!page.isFull) return undefined;
    const reached = frontierPast(stack, page.lastKey, range.start);
    if (reached === undefined) return undefined;
    if (this.isLate) return page.finish(reached, true);
    return page.endsIn(range) ? page.finish(undefined, true) : undefined;
  }

  private async countRun(stack: EntryIterator, key: Key): Promise<number> {
    let count = 0;
    stack.seek(new Range(key, key), this.families);
    for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) count += batch.count;
    return count;
  }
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
