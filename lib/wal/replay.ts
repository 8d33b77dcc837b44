// Reads the runs of dead servers' logs for the tablets that a server loads. Each of those needs the same indexes, and the
// pieces of a split tablet need the same blocks, so both are kept for a while. A tablet's replay then costs in proportion
// to its own writes, however many tablets the log had.

import { LRUCache } from 'lru-cache';
import { firstWhere, groupBy } from '../base/collections.ts';
import { type CumuloError, hasCode } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import { ReadCache } from '../base/read-cache.ts';
import { mapLimited, prefetched } from '../base/runtime/concurrency.ts';
import { compareSpanStarts, intersectSpans, type RowSpan, sameSpan, tabletName } from '../data/row-span.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import type { LoggedWrite } from './record.ts';
import { type BlockInfo, byCounter, type CountedWrite, readBlock, readIndex } from './sorted-run.ts';

const READ_AHEAD = { count: 16, bytes: 4 * MiB };
/** About 100 MB, which is 10,000 tablets with writes in each of 100 runs. */
const KEPT_BLOCK_INFOS = 1_000_000;
const KEPT_BLOCK_BYTES = 16 * MiB;

export interface ReplayRequest {
  readonly tableId: string;
  readonly rows: RowSpan;
  readonly firstCounter: number;
  readonly lastCounter: number;
  /** If it is given, it hears of each run or block that is missing or damaged, and the reading goes on without that. */
  readonly onDamage?: (error: CumuloError) => void;
}

/** The blocks of one run, by their rows. */
class RunIndex {
  /**
   * By table. Each chain is in order, and its blocks have the same rows or none in common, so it can be searched. A
   * tablet that has split overlaps its pieces, which takes one more chain.
   */
  private readonly chains = new Map<string, BlockInfo[][]>();

  constructor(readonly blocks: readonly BlockInfo[]) {
    for (const [tableId, ofTable] of groupBy(blocks, (block) => block.tableId)) {
      const chains: BlockInfo[][] = [];
      for (const block of ofTable.sort((a, b) => compareSpanStarts(a.rows, b.rows))) {
        const fits = ({ rows }: BlockInfo): boolean => sameSpan(rows, block.rows) || !intersectSpans(rows, block.rows);
        const chain = chains.find((each) => fits(each[each.length - 1]));
        if (chain === undefined) chains.push([block]);
        else chain.push(block);
      }
      this.chains.set(tableId, chains);
    }
  }

  overlapping(tableId: string, rows: RowSpan): BlockInfo[] {
    return (this.chains.get(tableId) ?? []).flatMap((chain) => {
      const from = firstWhere(0, chain.length, (i) => !!intersectSpans(chain[i].rows, { after: rows.after }));
      return chain.slice(
        from,
        firstWhere(from, chain.length, (i) => !intersectSpans(chain[i].rows, rows)),
      );
    });
  }
}

const NO_BLOCKS = new RunIndex([]);

export class RunReader {
  private readonly indexes = new LRUCache<string, Promise<RunIndex>>({ maxSize: KEPT_BLOCK_INFOS });
  private readonly blocks = new ReadCache<readonly CountedWrite[]>(KEPT_BLOCK_BYTES);
  private readonly spans = new LRUCache<string, RowSpan>({
    maxSize: 16 * MiB,
    sizeCalculation: (_, name) => name.length,
  });

  constructor(private readonly objects: ObjectStore) {}

  /**
   * The writes that touch the rows, in the order in which they were applied, a block or so at a time. They may hold other
   * rows too.
   */
  async *read(runs: readonly ObjectInfo[], request: ReplayRequest): AsyncGenerator<LoggedWrite[]> {
    const { tableId, rows, firstCounter, lastCounter, onDamage } = request;
    const unlessDamaged = <T>(reading: Promise<T>, instead: T): Promise<T> =>
      reading.catch((error) => {
        if (onDamage === undefined || !hasCode(error, 'CORRUPT', 'OBJECT_MISSING')) throw error;
        onDamage(error);
        return instead;
      });
    const found = await mapLimited(runs, 8, async (run) =>
      (await unlessDamaged(this.indexOf(run), NO_BLOCKS))
        .overlapping(tableId, rows)
        .filter((block) => block.lastCounter >= firstCounter)
        .map((block) => ({ name: run.name, block })),
    );
    const places = found.flat().sort((a, b) => a.block.firstCounter - b.block.firstCounter);

    const ahead = { ...READ_AHEAD, bytesOf: (position: number): number => places[position].block.length };
    const fetch = (position: number): Promise<readonly CountedWrite[]> =>
      unlessDamaged(this.writesOf(places[position].name, places[position].block, rows), []);
    let held: CountedWrite[] = [];
    for await (const [position, writes] of prefetched(places.keys(), ahead, fetch)) {
      const wanted = writes.filter(({ counter }) => counter >= firstCounter && counter <= lastCounter);
      held = [...held, ...wanted].sort(byCounter);
      // Blocks of different runs interleave. What precedes the next block can be preceded by nothing more.
      const nextCounter = places[position + 1]?.block.firstCounter ?? Number.POSITIVE_INFINITY;
      const ready = firstWhere(0, held.length, (i) => held[i].counter >= nextCounter);
      yield held.splice(0, ready).map(({ write }) => write);
    }
  }

  /** Frees the memory. Call it when no tablet has been loaded for a while. */
  forget(): void {
    this.indexes.clear();
    this.blocks.clear();
    this.spans.clear();
  }

  private indexOf(run: ObjectInfo): Promise<RunIndex> {
    const known = this.indexes.get(run.name);
    if (known !== undefined) return known;
    const index = readIndex(this.objects, run).then((blocks) => new RunIndex(blocks.map((each) => this.shrunk(each))));
    this.indexes.set(run.name, index, { size: 1 });
    index.then(
      // Under a new promise, because the cache measures only a new value. Even the largest is worth keeping.
      (read) =>
        this.indexes.set(run.name, Promise.resolve(read), { size: Math.min(read.blocks.length + 1, KEPT_BLOCK_INFOS) }),
      () => this.indexes.delete(run.name),
    );
    return index;
  }

  /** As it was decoded, it would keep the whole index's bytes in memory, and each run would have its own tablets' rows. */
  private shrunk({ tableId, rows, firstCounter, lastCounter, offset, length }: BlockInfo): BlockInfo {
    const name = tabletName(tableId, rows);
    const shared = this.spans.get(name) ?? { after: rows.after?.slice(), through: rows.through?.slice() };
    this.spans.set(name, shared);
    return { tableId, rows: shared, firstCounter, lastCounter, offset, length };
  }

  private writesOf(name: string, block: BlockInfo, rows: RowSpan): Promise<readonly CountedWrite[]> {
    const read = (): Promise<readonly CountedWrite[]> => readBlock(this.objects, name, block);
    // No other tablet will want a block of exactly these rows.
    return sameSpan(block.rows, rows) ? read() : this.blocks.get(`${name} ${block.offset}`, block.length, read);
  }
}
