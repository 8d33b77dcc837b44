import type { EntryBatch } from '../../data/batch.ts';
import { type Key, leastKeyOfCell, MAX_TIMESTAMP } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection } from '../contract.ts';

/** An iterator that turns each batch of its source into one batch, and holds nothing back. */
export abstract class BatchLayer implements EntryIterator {
  constructor(protected readonly source: EntryIterator) {}

  protected abstract transform(batch: EntryBatch): EntryBatch | Promise<EntryBatch>;
  abstract fork(): EntryIterator;

  seek(range: Range, families: FamilySelection): void {
    this.source.seek(range, families);
  }

  async next(): Promise<EntryBatch | undefined> {
    const batch = await this.source.next();
    return batch === undefined || batch.count === 0 ? batch : this.transform(batch);
  }

  frontier(): Key | undefined {
    return this.source.frontier();
  }
}

/** Keeps or drops each entry on its own merits. `transform` must keep no state between batches. */
export class Selection extends BatchLayer {
  constructor(
    source: EntryIterator,
    protected readonly transform: (batch: EntryBatch) => EntryBatch | Promise<EntryBatch>,
  ) {
    super(source);
  }

  fork(): EntryIterator {
    return new Selection(this.source.fork(), this.transform);
  }
}

/**
 * For an iterator whose verdict on a version depends on the newer ones. It must read from the start of the cell, and
 * drop its output before the real start; otherwise resuming a scan would expose hidden versions.
 */
export class WholeCellSeek {
  private unreached: Range | undefined;

  /** The range to seek the source to. */
  widen(range: Range): Range {
    const { start, startInclusive, end, endInclusive } = range;
    const whole = start === undefined || (startInclusive && start.deleted && start.timestamp === MAX_TIMESTAMP);
    this.unreached = whole ? undefined : range;
    return whole ? range : new Range(leastKeyOfCell(start), end, { endInclusive });
  }

  trim(output: EntryBatch): EntryBatch {
    const { start, startInclusive } = this.unreached ?? {};
    if (start === undefined) return output;
    // One by one, since a lenient iterator below may give its keys in any order.
    let first = 0;
    while (first < output.count && output.compareToKey(first, start) < (startInclusive ? 0 : 1)) first++;
    if (first < output.count) this.unreached = undefined;
    return output.slice(first);
  }
}
