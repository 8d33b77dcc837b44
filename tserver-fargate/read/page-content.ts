// What a page does with the entries that it reads: a scan keeps them, and a count only counts them.

import type { EntryBatch } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { RowCounter } from '../../lib/data/rows.ts';

export interface PageContent {
  /** Whether it has room for no more entries. */
  readonly isFull: boolean;
  /** Set once it has begun the last row that it may have. */
  readonly finalRow: Uint8Array | undefined;
  /** The memory that its reply will take. */
  readonly heldBytes: number;
  /** Takes as many of the batch's first entries as it may, and returns how many those were. */
  take(batch: EntryBatch): number;
}

export interface PageLimits {
  readonly maxBytes: number;
  readonly maxEntries: number;
  readonly maxRows: number;
}

const ENTRY_OVERHEAD_BYTES = 16;
/** A page's entries are encoded, and then copied into a reply. */
export const COPIES = 2;

/** What an entry counts for against `maxBytes`. */
export function pageBytesOf(batch: EntryBatch, entry: number): number {
  return batch.size(entry) + ENTRY_OVERHEAD_BYTES;
}

/** The entries of a page of a scan. */
export class KeptEntries implements PageContent {
  isFull = false;
  bytes = 0;
  private readonly batches: EntryBatch[] = [];
  /** A few entries must not keep a whole block alive, so those of sparse batches are copied. */
  private copies: BatchBuilder | undefined;
  private count = 0;
  private readonly rows: RowCounter | undefined;

  /** `openRow` is one that an earlier page began. It counts as the first of this one. */
  constructor(
    private readonly limits: PageLimits,
    openRow?: Uint8Array,
  ) {
    if (limits.maxRows === Number.POSITIVE_INFINITY) return;
    this.rows = new RowCounter(openRow);
    if (openRow !== undefined) this.rows.count = 1;
  }

  get finalRow(): Uint8Array | undefined {
    return this.rows?.count === this.limits.maxRows ? this.rows.lastRow : undefined;
  }

  get heldBytes(): number {
    return COPIES * this.bytes;
  }

  take(batch: EntryBatch): number {
    const { maxBytes, maxEntries, maxRows } = this.limits;
    const allowed = this.rows?.add(batch, maxRows) ?? batch.count;
    const bytesBefore = this.bytes;
    let taken = 0;
    while (taken < allowed && !this.isFull) {
      this.bytes += pageBytesOf(batch, taken++);
      this.isFull = ++this.count >= maxEntries || this.bytes >= maxBytes;
    }
    if (taken > 0) this.keep(batch.slice(0, taken), this.bytes - bytesBefore);
    return taken;
  }

  /** None is empty. */
  finish(): EntryBatch[] {
    if (this.copies !== undefined) this.batches.push(this.copies.finish());
    this.copies = undefined;
    return this.batches;
  }

  private keep(entries: EntryBatch, bytes: number): void {
    if (this.count === entries.count || bytes * 8 >= entries.memoryBytes) {
      this.finish().push(entries);
      return;
    }
    this.copies ??= new BatchBuilder(bytes * 2, entries.count * 2);
    for (let entry = 0; entry < entries.count; entry++) this.copies.addFrom(entries, entry);
  }
}

/** The figures of a page of a count. Only time ends such a page. */
export class Tally implements PageContent {
  readonly isFull = false;
  readonly finalRow = undefined;
  readonly heldBytes = 0;
  readonly rows: RowCounter;
  entries = 0;
  bytes = 0;

  /** `countedRow` is one that an earlier page has counted. */
  constructor(countedRow: Uint8Array | undefined) {
    this.rows = new RowCounter(countedRow);
  }

  take(batch: EntryBatch): number {
    this.entries += batch.count;
    this.bytes += batch.totalSize();
    return this.rows.add(batch);
  }
}
