import { Range } from '../data/range.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { IndexBlock } from './format/index-block.ts';

const FROM_THE_START = new Range();

/**
 * A place among a group's data blocks. `seek` and `advance` only say where to go and `settle` goes there, so that it
 * can be called again after a read has failed.
 */
export class IndexCursor {
  /** True once `settle` has found no more blocks. */
  ended = false;
  /** From the root down. A block stays here until the path leaves it, so seeks nearby need no cache. */
  private readonly path: IndexBlock[];
  private readonly offsets: number[] = [0];
  private readonly positions: number[];
  private readonly leafDepth: number;
  /** How many levels of the path have their position. */
  private placed = 0;
  private target = FROM_THE_START;
  private leastOffset = 0;

  constructor(
    private readonly blocks: FileBlocks,
    root: IndexBlock,
  ) {
    this.path = [root];
    this.leafDepth = root.level;
    this.positions = new Array(root.level + 1).fill(0);
  }

  /** The index block that lists the current data block, and where. Requires: settled and not ended. */
  get leaf(): IndexBlock {
    return this.path[this.leafDepth];
  }

  get position(): number {
    return this.positions[this.leafDepth];
  }

  /** To the first block that can hold a key of the range. */
  seek(range: Range): void {
    this.target = range;
    this.placed = 0;
    this.ended = false;
    this.leastOffset = 0;
  }

  /** Requires: settled and not ended. */
  advance(): void {
    const { offset, storedSize } = this.leaf.child(this.position);
    this.leastOffset = offset + Math.max(1, storedSize);
    this.target = FROM_THE_START;
    let depth = this.leafDepth;
    while (depth >= 0 && ++this.positions[depth] === this.path[depth].count) depth--;
    this.ended = depth < 0;
    this.placed = depth + 1;
  }

  /** Returns a promise only if it has to wait. */
  settle(): Promise<void> | undefined {
    if (this.ended) return undefined;
    for (let depth = this.placed; depth <= this.leafDepth; depth = ++this.placed) {
      if (depth > 0) {
        const region = this.path[depth - 1].child(this.positions[depth - 1]);
        if (this.offsets[depth] !== region.offset) {
          const block = this.blocks.index(region);
          if (block instanceof Promise) {
            return block.then((loaded) => {
              this.enter(depth, region.offset, loaded);
              return this.settle();
            });
          }
          this.enter(depth, region.offset, block);
        }
      }
      this.positions[depth] = this.path[depth].keys.firstIn(this.target);
      if (this.positions[depth] === this.path[depth].count) {
        if (depth > 0) throw this.corrupt(depth, 'ends before the key that points to it');
        this.ended = true;
        return undefined;
      }
    }
    // Blocks that only ever move forward bound the work of a scan, whatever the index says.
    if (this.leaf.child(this.position).offset < this.leastOffset) {
      throw this.corrupt(this.leafDepth, 'points back to an earlier data block');
    }
    return undefined;
  }

  private enter(depth: number, offset: number, block: IndexBlock): void {
    if (block.level !== this.leafDepth - depth) {
      throw this.blocks.stored.corrupt(`the index block at byte ${offset} is at the wrong level`);
    }
    this.path[depth] = block;
    this.offsets[depth] = offset;
  }

  private corrupt(depth: number, fault: string): Error {
    const block = depth === 0 ? 'the root of an index' : `the index block at byte ${this.offsets[depth]}`;
    return this.blocks.stored.corrupt(`${block} ${fault}`);
  }
}
