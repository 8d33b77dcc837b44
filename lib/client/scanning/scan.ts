import { EntryBatch } from '../../data/batch.ts';
import { Entries, Entry } from '../../data/entry.ts';
import { cutBetweenRows } from '../../data/rows.ts';
import { rowsOf, type ScannedRow } from './rows.ts';
import type { ScanPiece } from './scan-piece.ts';

type Batches = AsyncGenerator<EntryBatch, void>;

/** @internal Cuts one sorted series of pages anew, before it is mixed with others. */
export type Recut = (sorted: Batches) => Batches;

/**
 * The entries of a scan. Nothing is read until it is iterated, each iteration reads afresh, and the reader sets the
 * pace. Leaving the loop ends it: there is nothing to close.
 */
export class Scan implements AsyncIterable<Entry> {
  /** @internal */
  constructor(
    private readonly read: (recut?: Recut) => Batches,
    private readonly cut: () => Promise<ScanPiece[]>,
  ) {}

  // Written out because an async generator costs several promises per entry.
  [Symbol.asyncIterator](): AsyncIterator<Entry> {
    const batches = this.read();
    let batch = EntryBatch.EMPTY;
    let position = 0;
    let refilling: Promise<boolean> | undefined;

    const refill = async (): Promise<boolean> => {
      const { done, value } = await batches.next().finally(() => {
        refilling = undefined;
      });
      batch = value ?? EntryBatch.EMPTY;
      position = 0;
      return !done;
    };
    const next = (): Promise<IteratorResult<Entry>> => {
      if (position < batch.count) return Promise.resolve({ done: false, value: new Entry(batch, position++) });
      refilling ??= refill();
      return refilling.then((more) => (more ? next() : { done: true, value: undefined }));
    };
    return {
      next,
      async return() {
        batch = EntryBatch.EMPTY;
        await batches.return();
        return { done: true, value: undefined };
      },
    };
  }

  /** The same entries, many at a time: the fastest way to read volume. */
  async *batches(): AsyncGenerator<Entries, void> {
    for await (const batch of this.read()) yield new Entries(batch);
  }

  /** The same entries, a row at a time. A whole row is held in memory. */
  async *rows(): AsyncGenerator<ScannedRow, void> {
    for await (const batch of this.read(cutBetweenRows)) yield* rowsOf(batch);
  }

  /**
   * Cuts the scan at the bounds of tablets, into pieces for `client.scanPiece` to read anywhere. They are in the scan's order
   * and share no row, and stay right whatever then happens to the tablets.
   */
  pieces(): Promise<ScanPiece[]> {
    return this.cut();
  }

  async toArray(): Promise<Entry[]> {
    const entries: Entry[] = [];
    for await (const batch of this.read()) {
      for (let position = 0; position < batch.count; position++) entries.push(new Entry(batch, position));
    }
    return entries;
  }
}
