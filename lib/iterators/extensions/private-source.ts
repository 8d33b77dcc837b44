import type { EntryBatch } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection } from '../contract.ts';

/** What an uploaded iterator reads from. It keeps the engine's memory and work out of that code's reach. */
export class PrivateSource implements EntryIterator {
  private sought: [Range, FamilySelection] | undefined;

  constructor(private readonly source: EntryIterator) {}

  /** Put off until `next`, or the reads that it starts would count as the uploaded code's. */
  seek(range: Range, families: FamilySelection): void {
    this.sought = [range, families];
  }

  async next(): Promise<EntryBatch | undefined> {
    if (this.sought !== undefined) this.source.seek(...this.sought);
    this.sought = undefined;
    const batch = await this.source.next();
    return batch && copyOf(batch);
  }

  frontier(): Key | undefined {
    return this.sought === undefined ? this.source.frontier() : undefined;
  }

  fork(): EntryIterator {
    return new PrivateSource(this.source.fork());
  }
}

/** A batch's bytes may be those of a cached block, which one `value.reverse()` would change for every reader. */
function copyOf(batch: EntryBatch): EntryBatch {
  let bytes = 0;
  for (let entry = 0; entry < batch.count; entry++) bytes += batch.size(entry);
  const copy = new BatchBuilder(bytes, batch.count);
  for (let entry = 0; entry < batch.count; entry++) copy.addFrom(batch, entry);
  return copy.finish();
}
