import { LIMITS } from '../../base/limits.ts';
import { compareThrough, EntryBatch, ROW } from '../../data/batch.ts';
import { type Claim, type EntryIterator, highWater } from '../contract.ts';
import { BatchLayer } from '../parts/layer.ts';

/** A row is gathered in a buffer that doubles, and then encoded. */
const COPIES = 3;

/** Claims memory for the longest row that passes. It goes under iterators that may hold a whole row. */
export class RowClaims extends BatchLayer {
  private readonly hold: Claim;
  private previous = EntryBatch.EMPTY;
  private rowBytes = 0;

  constructor(
    source: EntryIterator,
    private readonly claim: Claim,
  ) {
    super(source);
    this.hold = highWater(claim);
  }

  protected transform(batch: EntryBatch): EntryBatch | Promise<EntryBatch> {
    const { previous } = this;
    const isSameRow =
      previous.count > 0 && compareThrough(ROW, previous, previous.count - 1, batch, batch.count - 1) === 0;
    // Only a row that fills whole batches can be large.
    this.rowBytes = isSameRow ? this.rowBytes + batch.index.byteLength : 0;
    if (isSameRow) for (let entry = 0; entry < batch.count; entry++) this.rowBytes += batch.size(entry);
    this.previous = batch;
    return this.hold(COPIES * Math.min(this.rowBytes, LIMITS['mutation size']))?.then(() => batch) ?? batch;
  }

  fork(): EntryIterator {
    return new RowClaims(this.source.fork(), this.claim);
  }
}
