import { ROW } from '../data/batch.ts';
import type { Range } from '../data/range.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { IndexBlock } from './format/index-block.ts';

/**
 * Walks a group's index backwards from the range's end, past data blocks that hold at least `bytes`, and gives the row of
 * the index key before them. It gives none if it gets to the range's start first. It reads no data.
 */
export async function stepBack(
  blocks: FileBlocks,
  root: IndexBlock,
  range: Range,
  bytes: number,
): Promise<Uint8Array | undefined> {
  let passedBytes = 0;
  const search = async (block: IndexBlock): Promise<Uint8Array | undefined> => {
    const { keys, level } = block;
    const [first, past] = [keys.firstIn(range), keys.firstPast(range)];
    for (let position = Math.min(past, block.count - 1); position >= first; position--) {
      if (position < past && passedBytes >= bytes) return keys.field(position, ROW);
      const child = block.child(position);
      if (level === 0) {
        passedBytes += Math.max(1, child.rawSize);
        continue;
      }
      const below = await blocks.index(child);
      // Levels that only ever fall bound this walk, whatever the index says.
      if (below.level !== level - 1 || below.count === 0)
        throw blocks.stored.corrupt(`the index block at byte ${child.offset} is at the wrong level`);
      const row = await search(below);
      if (row !== undefined) return row;
    }
    return undefined;
  };
  return search(root);
}
