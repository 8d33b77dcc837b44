import { DELETED, EntryBatch, sameCell } from '../../data/batch.ts';
import { type Key, leastKeyOfCell } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import {
  type EntryIterator,
  type FamilySelection,
  type IteratorEnvironment,
  type IteratorType,
  seesMarkers,
} from '../contract.ts';
import { parseCount } from '../options.ts';
import { continuesCell } from '../parts/keys.ts';
import { VersionHiding } from '../parts/skipping.ts';
import { CORE, classNames, USER } from './names.ts';

/** Delete markers pass, and are not counted: the versions that they hide may be in other files. */
class VersioningIterator extends VersionHiding {
  private previous = EntryBatch.EMPTY;
  private versions = 0;

  constructor(
    source: EntryIterator,
    private readonly maxVersions: number,
    private readonly environment: IteratorEnvironment,
  ) {
    super(source);
  }

  override seek(range: Range, families: FamilySelection): void {
    this.previous = EntryBatch.EMPTY;
    super.seek(range, families);
  }

  protected select(batch: EntryBatch): EntryBatch {
    const { previous, maxVersions, environment } = this;
    const { spares } = environment;
    const continued = previous.count > 0 && sameCell(previous, previous.count - 1, batch, 0);
    this.previous = batch;
    if (!continued && batch.count > 0 && hasOneVersionEach(batch)) {
      this.versions = batch.has(batch.count - 1, DELETED) ? 0 : 1;
      this.hidden = 0;
      return batch;
    }
    const newest = batch.filter((entry) => {
      if (!(entry === 0 ? continued : continuesCell(batch, entry))) this.versions = 0;
      return batch.has(entry, DELETED) || ++this.versions <= maxVersions || spares?.(batch, entry) === true;
    });
    // A marker, or a version that must be spared, may still come.
    const hidesRest = spares === undefined && !seesMarkers(environment);
    this.hidden = hidesRest ? Math.max(0, this.versions - maxVersions) : 0;
    return newest;
  }

  /** From inside a cell, a version written meanwhile would hide the older ones, and itself be passed over. */
  override frontier(): Key | undefined {
    const reached = super.frontier();
    return reached && leastKeyOfCell(reached);
  }

  fork(): EntryIterator {
    return new VersioningIterator(this.source.fork(), this.maxVersions, this.environment);
  }
}

function hasOneVersionEach(batch: EntryBatch): boolean {
  for (let entry = 1; entry < batch.count; entry++) if (continuesCell(batch, entry)) return false;
  return true;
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
  create: (source, { maxVersions = '1' }, environment) =>
    new VersioningIterator(source, parseCount('maxVersions', maxVersions, 1), environment),
};
