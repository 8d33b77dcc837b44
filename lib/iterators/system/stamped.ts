import { DELETED, EntryBatch, STRIDE, sameCell, setTimestamp, TIME_HIGH, TIME_LOW } from '../../data/batch.ts';
import { MIN_TIMESTAMP } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import type { EntrySource, FamilySelection } from '../contract.ts';
import { continuesCell, wholeGroups } from '../parts/keys.ts';

/**
 * Gives every entry one timestamp. A delete marker behind newer puts of its cell would then sort before them and hide
 * them, so it gets the one before, which hides the same older data. What it hid in the file is left out.
 */
export class StampedSource implements EntrySource {
  private range = new Range();
  private previous: EntryBatch | undefined;
  private pastMarker = false;

  constructor(
    private readonly source: EntrySource,
    private readonly timestamp: bigint,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    this.range = range;
    this.previous = undefined;
    // The range speaks of the new timestamp, and the source knows only the old ones.
    this.source.seek(wholeGroups(range, 'visibility'), families);
  }

  async next(): Promise<EntryBatch | undefined> {
    const batch = await this.source.next();
    if (batch === undefined || batch.count === 0) return batch;
    const { previous, range } = this;
    this.previous = batch;
    const lateMarkers: number[] = [];
    let count = 0;
    const kept = batch.filter((entry) => {
      const continues =
        entry > 0 ? continuesCell(batch, entry) : previous && sameCell(previous, previous.count - 1, batch, 0);
      if (continues && this.pastMarker) return false;
      this.pastMarker = batch.has(entry, DELETED);
      if (continues && this.pastMarker) {
        if (this.timestamp === MIN_TIMESTAMP) return false;
        lateMarkers.push(count);
      }
      count++;
      return true;
    });
    const index = kept.index.slice();
    const [high, low] = [this.timestamp >> 32n, BigInt.asIntN(32, this.timestamp)].map(Number);
    for (let at = 0; at < index.length; at += STRIDE) {
      index[at + TIME_HIGH] = high;
      index[at + TIME_LOW] = low;
    }
    for (const entry of lateMarkers) setTimestamp(index, entry * STRIDE, this.timestamp - 1n);
    const stamped = new EntryBatch(kept.bytes, index);
    return stamped.slice(stamped.firstIn(range), stamped.firstPast(range));
  }

  fork(): EntrySource {
    return new StampedSource(this.source.fork(), this.timestamp);
  }
}
