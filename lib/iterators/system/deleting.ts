import { invalid } from '../../base/errors.ts';
import { DELETED, EntryBatch, sameCell } from '../../data/batch.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection } from '../contract.ts';
import { Selection } from '../parts/layer.ts';
import { VersionHiding } from '../parts/skipping.ts';

/** Drops what delete markers hide. The markers themselves must be kept while older data may exist elsewhere. */
export class DeletingIterator extends VersionHiding {
  /** Holds the marker that hides the rest of the current cell, if there is one. */
  private markerBatch = EntryBatch.EMPTY;
  private marker = -1;

  constructor(
    source: EntryIterator,
    private readonly keepMarkers: boolean,
    /** Every entry of a stack passes through here. */
    private readonly counts?: { examined: number },
  ) {
    super(source);
  }

  override seek(range: Range, families: FamilySelection): void {
    this.marker = -1;
    super.seek(range, families);
  }

  protected select(batch: EntryBatch): EntryBatch {
    if (this.counts !== undefined) this.counts.examined += batch.count;
    if (this.marker < 0 && batch.countDeletes() === 0) return batch;
    return batch.filter((entry) => {
      if (this.marker >= 0 && this.hides(batch, entry)) return false;
      this.marker = batch.has(entry, DELETED) ? entry : -1;
      if (this.marker < 0) return true;
      this.markerBatch = batch;
      return this.keepMarkers;
    });
  }

  private hides(batch: EntryBatch, entry: number): boolean {
    const isHidden = sameCell(this.markerBatch, this.marker, batch, entry);
    this.hidden = isHidden ? this.hidden + 1 : 0;
    return isHidden;
  }

  fork(): EntryIterator {
    return new DeletingIterator(this.source.fork(), this.keepMarkers, this.counts);
  }
}

/** For a table that is meant to have no deletes. */
export function failingAtMarkers(source: EntryIterator): EntryIterator {
  return new Selection(source, (batch) => {
    if (batch.countDeletes() === 0) return batch;
    throw invalid('The table has a delete, and its table.delete.behavior is fail. Compact it, or remove that property');
  });
}
