import type { EntryBatch } from '../../data/batch.ts';
import type { Range } from '../../data/range.ts';
import { type RowSpan, rangeOfSpan } from '../../data/row-span.ts';
import type { EntrySource, FamilySelection } from '../contract.ts';

/** Only some rows of a source. Tablets share files and memtables, and each must see no row but its own. */
export class BoundedSource implements EntrySource {
  private readonly bounds: Range;
  private disjoint = false;

  constructor(
    private readonly source: EntrySource,
    private readonly rows: RowSpan,
  ) {
    this.bounds = rangeOfSpan(rows);
  }

  seek(range: Range, families: FamilySelection): void {
    const shared = range.intersect(this.bounds);
    this.disjoint = shared === undefined;
    if (shared !== undefined) this.source.seek(shared, families);
  }

  next(): Promise<EntryBatch | undefined> {
    return this.disjoint ? Promise.resolve(undefined) : this.source.next();
  }

  fork(): EntrySource {
    return new BoundedSource(this.source.fork(), this.rows);
  }
}
