import { invariant } from '../../../lib/base/errors.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { EntryBatch } from '../../../lib/data/batch.ts';
import type { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import type { EntrySource, FamilySelection } from '../../../lib/iterators/contract.ts';
import { MergingIterator } from '../../../lib/iterators/system/merge.ts';
import type { MemoryChunk, MemorySeek, RewriteHost } from './task.ts';

const FIRST_CHUNK_BYTES = 16 * KiB;
/** A flush gets one chunk per pass of the event loop, and must keep up with ingest, which gets several requests. */
const MAX_CHUNK_BYTES = 2 * MiB;

/** Reads memtables, which belong to the server's thread, for a rewrite that may run on another. */
export class MemoryFeed {
  private readonly cursors = new Map<number, { readonly source: EntrySource; chunkBytes: number }>();

  constructor(private readonly memtables: readonly EntrySource[]) {}

  async read(id: number, seek?: MemorySeek): Promise<MemoryChunk> {
    if (seek !== undefined) {
      const forks = this.memtables.map((memtable) => memtable.fork());
      const source = forks.length === 1 ? forks[0] : new MergingIterator(forks);
      source.seek(RangeList.decodeOne(seek.range), seek.families);
      this.cursors.set(id, { source, chunkBytes: FIRST_CHUNK_BYTES });
    }
    const cursor = this.cursors.get(id);
    invariant(cursor !== undefined, 'a cursor is sought before it is read');

    const batches: EntryBatch[] = [];
    for (let bytes = 0; bytes < cursor.chunkBytes; ) {
      const batch = await cursor.source.next();
      if (batch === undefined) return { batches, ended: true };
      batches.push(batch);
      bytes += batch.memoryBytes + KiB;
    }
    cursor.chunkBytes = Math.min(cursor.chunkBytes * 4, MAX_CHUNK_BYTES);
    return { batches, ended: false };
  }
}

/** The rewrite's end of a `MemoryFeed`. It reads one chunk ahead. */
export class FedSource implements EntrySource {
  private readonly id: number;
  private batches: EntryBatch[] = [];
  private coming: Promise<MemoryChunk> | undefined;

  constructor(
    private readonly host: RewriteHost,
    private readonly cursors = { count: 0 },
  ) {
    this.id = cursors.count++;
  }

  seek(range: Range, families: FamilySelection): void {
    const abandoned = this.coming ?? Promise.resolve();
    this.batches = [];
    this.expect(abandoned.then(() => this.host.readMemory(this.id, { range: RangeList.encodeOne(range), families })));
  }

  async next(): Promise<EntryBatch | undefined> {
    if (this.batches.length === 0 && this.coming !== undefined) {
      const { batches, ended } = await this.coming;
      this.batches = batches.map(({ bytes, index }) => new EntryBatch(bytes, index)).reverse();
      this.expect(ended ? undefined : this.host.readMemory(this.id));
    }
    return this.batches.pop();
  }

  fork(): EntrySource {
    return new FedSource(this.host, this.cursors);
  }

  private expect(chunk: Promise<MemoryChunk> | undefined): void {
    this.coming = chunk;
    // If the rewrite ends first, nobody asks for it.
    chunk?.catch(ignore);
  }
}
