import type { EntryBatch } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { Confine, EntryIterator, FamilySelection } from '../contract.ts';

/** Puts off making and seeking an uploaded iterator until `next`, where its module can be fetched and its code confined. */
export class LateIterator implements EntryIterator {
  private iterator: EntryIterator | undefined;
  private sought: [Range, FamilySelection] | undefined;

  constructor(
    private readonly source: EntryIterator,
    private readonly create: (source: EntryIterator) => Promise<EntryIterator>,
    private readonly confine: Confine,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    this.sought = [range, families];
  }

  async next(): Promise<EntryBatch | undefined> {
    this.iterator ??= await this.create(this.source);
    const { iterator, sought } = this;
    this.sought = undefined;
    if (sought !== undefined) await this.confine(() => iterator.seek(...sought));
    return iterator.next();
  }

  frontier(): Key | undefined {
    return this.sought === undefined ? this.iterator?.frontier() : undefined;
  }

  fork(): EntryIterator {
    return new LateIterator(this.source.fork(), this.create, this.confine);
  }
}
