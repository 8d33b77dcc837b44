import type { EntryBatch } from '../../lib/data/batch.ts';
import type { Range } from '../../lib/data/range.ts';
import type { Claim, EntrySource } from '../../lib/iterators/contract.ts';

export interface MemorySource extends EntrySource {
  /** A fork that asks for memory before it reads a large entry. */
  claiming(claim: Claim): EntrySource;
}

/** A sorted, insert-only map of entries. Identical keys are all kept, the latest first. */
export interface Memtable {
  readonly entryCount: number;
  /** All the memory that the map holds, its index included. */
  readonly memoryBytes: number;
  /** Copies the entries in, in their order. Of their flags only DELETED is kept. If it fails, none of them shows. */
  insert(batch: EntryBatch): void;
  /** The entries that are in the map now. Later inserts never show in it or in its forks. It needs no closing. */
  source(): MemorySource;
  /** A row that lies about so many bytes of entries before the range's end, unless the map has fewer there. */
  stepBack(range: Range, bytes: number): Uint8Array | undefined;
  /**
   * Gives the memory back at once, and may be repeated. Batches already read stay valid and both figures read zero; any
   * other use, of its sources too, is an error.
   */
  free(): void;
}

export interface MemtableFactory {
  readonly native: boolean;
  /** From where other threads can load the addon. */
  readonly addonPath?: string;
  create(): Memtable;
}
