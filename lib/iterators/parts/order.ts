import { invalid } from '../../base/errors.ts';
import { compareEntries, EntryBatch, followsInOrder } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection } from '../contract.ts';
import { wholeGroups } from './keys.ts';
import { BatchLayer } from './layer.ts';

/** Drops what lies outside the range, for an iterator that reads whole rows or cells to decide on a part of one. */
export class RangeClip extends BatchLayer {
  private range = new Range();
  private past = false;

  override seek(range: Range, families: FamilySelection): void {
    this.range = range;
    this.past = false;
    super.seek(range, families);
  }

  override next(): Promise<EntryBatch | undefined> {
    return this.past ? Promise.resolve(undefined) : super.next();
  }

  protected transform(batch: EntryBatch): EntryBatch {
    const end = batch.firstPast(this.range);
    this.past = end < batch.count;
    return batch.slice(batch.firstIn(this.range), end);
  }

  /** A page that went on from beyond the range could skip the scan's next range. */
  override frontier(): Key | undefined {
    const reached = super.frontier();
    return reached && !this.range.endsBefore(reached) ? reached : undefined;
  }

  fork(): EntryIterator {
    return new RangeClip(this.source.fork());
  }
}

/** Fails on output that would corrupt a file or a page. Its errors name no key: anyone may see a compaction's. */
export class OrderCheck extends BatchLayer {
  private rows = new Range();
  private last = EntryBatch.EMPTY;

  override seek(range: Range, families: FamilySelection): void {
    this.rows = wholeGroups(range, 'row');
    this.last = EntryBatch.EMPTY;
    super.seek(range, families);
  }

  protected transform(batch: EntryBatch): EntryBatch {
    const { last, rows } = this;
    if (!followsInOrder(last, batch)) throw invalid('it returned keys out of order');
    if (batch.firstIn(rows) > 0 || batch.firstPast(rows) < batch.count) {
      throw invalid('it returned a row outside the range that it was given');
    }
    this.last = batch;
    return batch;
  }

  fork(): EntryIterator {
    return new OrderCheck(this.source.fork());
  }
}

/** Identical keys keep their order. */
export function sortedBatch(batch: EntryBatch): EntryBatch {
  const order = Array.from({ length: batch.count }, (_, entry) => entry);
  return batch.pick(order.sort((a, b) => compareEntries(batch, a, batch, b)));
}
