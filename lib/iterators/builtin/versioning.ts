import { EntryBatch, sameCell } from '../../data/batch.ts';
import { invalid } from '../../data/errors.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection, IteratorType } from '../contract.ts';
import { BatchLayer, WholeCellSeek } from '../layer.ts';

class VersioningIterator extends BatchLayer {
  private readonly wholeCell = new WholeCellSeek();
  private previous = EntryBatch.EMPTY;
  private versions = 0;

  constructor(
    source: EntryIterator,
    private readonly maxVersions: number,
  ) {
    super(source);
  }

  override seek(range: Range, families: FamilySelection): void {
    this.previous = EntryBatch.EMPTY;
    super.seek(this.wholeCell.widen(range), families);
  }

  protected transform(batch: EntryBatch): EntryBatch {
    const { previous } = this;
    const continued = previous.count > 0 && sameCell(previous, previous.count - 1, batch, 0);
    const newest = batch.filter((entry) => {
      this.versions = (entry === 0 ? continued : sameCell(batch, entry - 1, batch, entry)) ? this.versions + 1 : 1;
      return this.versions <= this.maxVersions;
    });
    this.previous = batch;
    return this.wholeCell.trim(newest);
  }

  fork(): EntryIterator {
    return new VersioningIterator(this.source.fork(), this.maxVersions);
  }
}

export const versioning: IteratorType = {
  names: [
    'VersioningIterator',
    'org.apache.accumulo.core.iterators.user.VersioningIterator',
    'org.apache.accumulo.core.iterators.VersioningIterator',
  ],
  create(source, { maxVersions = '1' }) {
    if (!/^\+?0*[1-9]\d*$/.test(maxVersions)) throw invalid(`maxVersions must be 1 or more, not '${maxVersions}'`);
    return new VersioningIterator(source, Number(maxVersions));
  },
};
