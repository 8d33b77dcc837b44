import { hasCode } from '../base/errors.ts';
import { ROW } from '../data/batch.ts';
import { type RowSpan, rangeOfSpan } from '../data/row-span.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { LocalityGroup } from './format/file-index.ts';
import type { IndexBlock } from './format/index-block.ts';
import { ReadAhead } from './read-ahead.ts';

/**
 * A data block or an index block that cannot be decoded. A read meets it exactly if it wants a row from `firstRow` to
 * `lastRow`. Those are the rows of the index keys on either side of the block, since a row may go on from one block to the next.
 */
export interface DamagedBlock {
  readonly firstRow: Uint8Array;
  readonly lastRow: Uint8Array;
  readonly cause: string;
}

/** Decodes every block of the group that a read of the rows would, and goes on past the damaged ones. */
export async function findDamagedBlocks(
  blocks: FileBlocks,
  { root, firstKey }: LocalityGroup,
  rows: RowSpan,
  betweenBlocks: () => Promise<void>,
): Promise<DamagedBlock[]> {
  const range = rangeOfSpan(rows);
  if (firstKey === undefined || range.endsBefore(firstKey)) return [];
  const isReached = ({ keys }: IndexBlock, position: number): boolean =>
    position === 0 || range.end === undefined || keys.compareToKey(position - 1, range.end) < 0;
  const readAhead = new ReadAhead(blocks, undefined, isReached);
  const damaged: DamagedBlock[] = [];

  async function visitChildren(parent: IndexBlock, startRow: Uint8Array): Promise<void> {
    const { keys, count, level } = parent;
    for (let position = keys.firstIn(range); position < count && isReached(parent, position); position++) {
      await betweenBlocks();
      const firstRow = position === 0 ? startRow : keys.field(position - 1, ROW);
      try {
        if (level === 0) blocks.data(parent, position, await readAhead.fetch(parent, position));
        else await visitChildren(await childOf(parent, position), firstRow);
      } catch (error) {
        if (!hasCode(error, 'CORRUPT')) throw error;
        damaged.push({ firstRow, lastRow: keys.field(position, ROW), cause: error.message });
      }
    }
  }

  async function childOf(parent: IndexBlock, position: number): Promise<IndexBlock> {
    const region = parent.child(position);
    const child = await blocks.index(region);
    if (child.level === parent.level - 1) return child;
    throw blocks.stored.corrupt(`the index block at byte ${region.offset} is at the wrong level`);
  }

  await visitChildren(root, firstKey.row);
  return damaged;
}
