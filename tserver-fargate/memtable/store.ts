// What the native map and its stand-in share: the life cycle, sources and the size of reads.

import { CumuloError, invariant } from '../../lib/base/errors.ts';
import { KiB } from '../../lib/base/limits.ts';
import type { EntryBatch } from '../../lib/data/batch.ts';
import type { Range } from '../../lib/data/range.ts';
import { type Claim, type EntrySource, highWater } from '../../lib/iterators/contract.ts';
import type { MemorySource, Memtable } from './memtable.ts';

const FIRST_READ_ENTRIES = 16;
export const MAX_READ_ENTRIES = 4096;
export const MAX_READ_BYTES = 256 * KiB;
/** How many entries one read may pass over because they came after its source was made. */
export const MAX_READ_SKIPS = 8192;

/** Sorted entries, each of which has a sequence number: how many were inserted before it. */
export interface EntryStore {
  readonly memoryBytes: number;
  insert(batch: EntryBatch): void;
  /** Reads the entries of the range whose sequence numbers are below `sequenceEnd`. */
  cursor(range: Range, sequenceEnd: number): StoreCursor;
  /** The row of the entry that has this many others between it and the range's end, if there is one. */
  stepBack(range: Range, entries: number): Uint8Array | undefined;
  free(): void;
}

export interface StoreCursor {
  /** As `EntrySource.next`. If the first entry is longer than both MAX_READ_BYTES and `maxBytes`, it gives only that length. */
  read(maxEntries: number, maxBytes: number): EntryBatch | number | undefined;
}

export class StoreMemtable implements Memtable {
  entryCount = 0;

  constructor(private store: EntryStore | undefined) {}

  get memoryBytes(): number {
    return this.store?.memoryBytes ?? 0;
  }

  insert(batch: EntryBatch): void {
    const store = this.liveStore();
    if (batch.count === 0) return;
    store.insert(batch);
    this.entryCount += batch.count;
  }

  source(): MemorySource {
    return new MemtableSource(this, this.entryCount);
  }

  stepBack(range: Range, bytes: number): Uint8Array | undefined {
    const store = this.liveStore();
    const entries = Math.ceil((bytes * this.entryCount) / store.memoryBytes);
    return entries < this.entryCount ? store.stepBack(range, entries) : undefined;
  }

  free(): void {
    this.store?.free();
    this.store = undefined;
    this.entryCount = 0;
  }

  liveStore(): EntryStore {
    if (this.store === undefined) throw new CumuloError('CLOSED', 'The memtable has been freed');
    return this.store;
  }
}

const NO_ENTRIES: StoreCursor = { read: () => undefined };

class MemtableSource implements MemorySource {
  private cursor: StoreCursor | undefined;
  private quota = FIRST_READ_ENTRIES;
  private hold: Claim | undefined;

  constructor(
    private readonly memtable: StoreMemtable,
    private readonly sequenceEnd: number,
    private readonly claim?: Claim,
  ) {
    memtable.liveStore();
  }

  seek(range: Range): void {
    const store = this.memtable.liveStore();
    this.cursor = this.sequenceEnd === 0 ? NO_ENTRIES : store.cursor(range, this.sequenceEnd);
    this.quota = FIRST_READ_ENTRIES;
  }

  async next(): Promise<EntryBatch | undefined> {
    this.memtable.liveStore();
    invariant(this.cursor !== undefined, 'a source is sought before it is read');
    const { quota, cursor } = this;
    this.quota = Math.min(quota * 4, MAX_READ_ENTRIES);
    let read = cursor.read(quota, Math.min(quota * KiB, MAX_READ_BYTES));
    while (typeof read === 'number') {
      this.hold ??= highWater(this.claim);
      await this.hold(read);
      this.memtable.liveStore();
      read = cursor.read(1, read);
    }
    return read;
  }

  fork(): EntrySource {
    return new MemtableSource(this.memtable, this.sequenceEnd, this.claim);
  }

  claiming(claim: Claim): EntrySource {
    return new MemtableSource(this.memtable, this.sequenceEnd, claim);
  }
}
