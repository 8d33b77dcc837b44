import { DELETED, EntryBatch, sameCell } from '../../data/batch.ts';
import { type Key, leastKeyOfCell } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection, IteratorType, Predicate } from '../contract.ts';
import { parseCount } from '../options.ts';
import { continuesCell } from '../parts/keys.ts';
import { BatchLayer, WholeCellSeek } from '../parts/layer.ts';
import { CORE, classNames, USER } from './names.ts';

/** Delete markers pass, and are not counted: the versions that they hide may be in other files. */
class VersioningIterator extends BatchLayer {
  private readonly wholeCell = new WholeCellSeek();
  private previous = EntryBatch.EMPTY;
  private versions = 0;

  constructor(
    source: EntryIterator,
    private readonly maxVersions: number,
    private readonly spares: Predicate | undefined,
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
      if (!(entry === 0 ? continued : continuesCell(batch, entry))) this.versions = 0;
      return batch.has(entry, DELETED) || ++this.versions <= this.maxVersions || this.spares?.(batch, entry) === true;
    });
    this.previous = batch;
    return this.wholeCell.trim(newest);
  }

  /** From inside a cell, a version written meanwhile would hide the older ones, and itself be passed over. */
  override frontier(): Key | undefined {
    const reached = super.frontier();
    return reached && leastKeyOfCell(reached);
  }

  fork(): EntryIterator {
    return new VersioningIterator(this.source.fork(), this.maxVersions, this.spares);
  }
}

export const versioning: IteratorType = {
  names: classNames('VersioningIterator', USER, CORE),
  help: {
    defaultName: 'vers',
    description: 'VersioningIterator keeps the newest versions of each cell',
    options: { maxVersions: 'how many versions to keep' },
  },
  keepsOrder: true,
  byCell: true,
  create: (source, { maxVersions = '1' }, { spares }) =>
    new VersioningIterator(source, parseCount('maxVersions', maxVersions, 1), spares),
};
