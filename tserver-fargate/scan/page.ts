import { compareEntries, EntryBatch, ROW } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { type Key, leastKeyOfCell } from '../../lib/data/key.ts';
import { Range } from '../../lib/data/range.ts';
import type { Clock } from '../../lib/data/runtime/runtime.ts';
import { firstWhere } from '../../lib/data/search.ts';
import type { EntryIterator, FamilySelection } from '../../lib/iterators/contract.ts';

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

const YIELD_EVERY_MS = 2;
const END_PAGE_AFTER_MS = 1000;
/** By then the caller has given up, so going on would only burn time. */
const GIVE_UP_AFTER_MS = 8000;
const ENTRY_OVERHEAD_BYTES = 16;

/** Collects entries up to the limits, and then watches the output until it knows whether the last key is complete. */
class PageBuilder {
  isFull = false;
  /** Entries that have the last key, but no room. */
  owed = 0;
  private readonly batches: EntryBatch[] = [];
  /** A few entries must not keep a whole block alive, so those of sparse batches are copied. */
  private copies: BatchBuilder | undefined;
  private last = EntryBatch.EMPTY;
  private bytes = 0;
  private count = 0;

  constructor(private readonly limits: PageLimits) {}

  get lastKey(): Key | undefined {
    return this.last.count === 0 ? undefined : this.last.key(this.last.count - 1);
  }

  /** If not, the last key stands for a row that the range starts inside, and the scan cannot go on from it. */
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

/**
 * Reads one page, bounded in size and in time. Requires: sorted ranges, none of which starts before `from`.
 * The frontier may be a hidden key, so only a late page ends there. A full one always goes on after its last entry, even
 * if nothing is left: otherwise a reader could find hidden keys by watching which ranges get a continuation.
 */
export class PageReader {
  private readonly startedMs: number;
  private yieldedMs: number;

  constructor(
    private readonly families: FamilySelection,
    private readonly clock: Clock,
  ) {
    this.startedMs = clock.monotonicMs();
    this.yieldedMs = this.startedMs;
  }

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
        const passed = page.add(batch.slice(skipped));
        if (passed) return page.finish(page.endsIn(range) ? undefined : leastKeyOfCell(batch.key(0)), true);
        if (this.isLate) page.closeIfNotEmpty();
        const reached = page.isFull || this.isLate ? frontierPast(stack, page.lastKey, range.start) : undefined;
        if (reached !== undefined && this.isLate) return page.finish(reached, true);
        if (reached !== undefined && page.endsIn(range)) return page.finish(undefined, true);
        if (this.mustYield) await this.yield();
      }
      if (page.isFull && page.endsIn(range) && !this.isLate) return page.finish(undefined, true);
      if (this.mustYield) await this.yield();
    }
    return page.finish(undefined, false);
  }

  private get isLate(): boolean {
    return this.yieldedMs - this.startedMs >= END_PAGE_AFTER_MS;
  }

  get mustYield(): boolean {
    return this.clock.monotonicMs() - this.yieldedMs >= YIELD_EVERY_MS;
  }

  /** Lets heartbeats and small reads run. */
  private async yield(): Promise<void> {
    await this.clock.yield();
    this.yieldedMs = this.clock.monotonicMs();
    if (this.yieldedMs - this.startedMs > GIVE_UP_AFTER_MS) {
      throw new CumuloError('BUSY', `The scan found no place to resume from in ${GIVE_UP_AFTER_MS / 1000} s`);
    }
  }

  private async countRun(stack: EntryIterator, key: Key): Promise<number> {
    let count = 0;
    stack.seek(new Range(key, key), this.families);
    for (let batch = await stack.next(); batch !== undefined; batch = await stack.next()) {
      count += batch.count;
      if (this.mustYield) await this.yield();
    }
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
