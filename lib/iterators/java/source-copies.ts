import { invalid } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import { RangeList } from '../../data/range-list.ts';
import type { EntrySource } from '../contract.ts';
import type { JavaRequest, JavaSeek } from './host.ts';

/** Java never says that it has dropped a copy. So the oldest is forgotten, and it is an error to read on from that. */
const MOST_COPIES = 1000;
const FIRST_ENTRIES = 16;
const GROWTH = 8;
const MOST_BYTES = 256 * KiB;

interface Copy {
  readonly source: EntrySource;
  wantedEntries: number;
}

/** The copies that a chain of Java iterators has made of its source, by their numbers. */
export class SourceCopies {
  /** Least recently used first. */
  private readonly copies = new Map<number, Copy>();

  constructor(private readonly original: EntrySource) {}

  /** A copy's next entries, or its first after a seek. Each answer is larger than the last, until there is a seek. */
  async read(number: number, seek: JavaSeek | undefined): Promise<JavaRequest> {
    const copy = this.use(number, seek !== undefined);
    if (seek !== undefined) copy.source.seek(RangeList.decodeOne(seek.range), seek.families);
    copy.wantedEntries = seek === undefined ? GROWTH * copy.wantedEntries : FIRST_ENTRIES;
    const batches: EntryBatch[] = [];
    let areLast = false;
    for (let entries = 0, bytes = 0; entries < copy.wantedEntries && bytes < MOST_BYTES; ) {
      const batch = await copy.source.next();
      areLast = batch === undefined;
      if (batch === undefined || (batch.count === 0 && entries > 0)) break;
      if (batch.count > 0) batches.push(batch);
      entries += batch.count;
      bytes += batch.totalSize();
    }
    return { kind: 'entries', entries: encodeBatches(batches), areLast };
  }

  private use(number: number, isSought: boolean): Copy {
    const { copies, original } = this;
    const known = copies.get(number);
    if (known === undefined && !isSought)
      throw invalid(`it reads from more than ${MOST_COPIES} copies of its source at once`);
    const copy = known ?? { source: number === 0 ? original : original.fork(), wantedEntries: 0 };
    copies.delete(number);
    copies.set(number, copy);
    for (const oldest of copies.keys()) {
      if (copies.size <= MOST_COPIES) break;
      copies.delete(oldest);
    }
    return copy;
  }
}
