import { sumOf } from '../base/collections.ts';
import { hasCode } from '../base/errors.ts';
import type { EntryBatch } from '../data/batch.ts';
import type { Range } from '../data/range.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { LocalityGroup } from './format/file-index.ts';
import type { IndexBlock } from './format/index-block.ts';
import { IndexCursor } from './index-cursor.ts';

/** Some of a file's entries, and about how many of its bytes they take. */
export interface Portion {
  readonly entries: number;
  readonly bytes: number;
}

/** Measures ranges of one locality group. The index gives the blocks that lie wholly inside; only those at the ends are read. */
export class GroupMeasurer {
  private readonly cursor: IndexCursor;
  /** Neighbouring ranges often cut the same block. */
  private lastRead: { readonly offset: number; readonly block: EntryBatch | undefined } | undefined;

  constructor(
    private readonly blocks: FileBlocks,
    private readonly group: LocalityGroup,
  ) {
    this.cursor = new IndexCursor(blocks, group.root);
  }

  async measure(range: Range): Promise<Portion> {
    const { cursor, group } = this;
    if (group.firstKey !== undefined && range.endsBefore(group.firstKey)) return { entries: 0, bytes: 0 };
    const portions: Portion[] = [];
    cursor.seek(range);
    for (let isLast = false; !isLast; cursor.advance()) {
      const settling = cursor.settle();
      if (settling !== undefined) await settling;
      if (cursor.ended) break;
      const { leaf, position } = cursor;
      const child = leaf.child(position);
      this.blocks.stored.extentOf(child); // Throws if it lies outside the file, which bounds this walk.
      isLast = range.end !== undefined && leaf.keys.compareToKey(position, range.end) >= Number(range.endInclusive);
      const isCut = isLast || (portions.length === 0 && range.start !== undefined);
      const whole = { entries: child.entries, bytes: child.storedSize };
      portions.push(isCut ? partOf(whole, await this.read(leaf, position), range) : whole);
    }
    return sumPortions(portions);
  }

  /** A damaged block must not stop a split, nor the range delete that would get rid of it. */
  private async read(leaf: IndexBlock, position: number): Promise<EntryBatch | undefined> {
    const child = leaf.child(position);
    if (this.lastRead?.offset !== child.offset) {
      const { start, end } = this.blocks.stored.extentOf(child);
      const fetched = await this.blocks.stored.fetch(start, end);
      let block: EntryBatch | undefined;
      try {
        block = this.blocks.data(leaf, position, fetched);
      } catch (error) {
        if (!hasCode(error, 'CORRUPT')) throw error;
      }
      this.lastRead = { offset: child.offset, block };
    }
    return this.lastRead.block;
  }
}

/** A block that could not be read counts whole, since any of its entries may lie in the range. */
function partOf(whole: Portion, block: EntryBatch | undefined, range: Range): Portion {
  if (block === undefined) return whole;
  const [from, to] = [block.firstIn(range), block.firstPast(range)];
  let [inside, all] = [0, 0];
  for (let entry = 0; entry < block.count; entry++) {
    // One more, so that an entry with no bytes of its own has a share too.
    const size = block.size(entry) + 1;
    all += size;
    if (entry >= from && entry < to) inside += size;
  }
  return { entries: Math.max(0, to - from), bytes: (whole.bytes * inside) / all };
}

export function sumPortions(portions: readonly Portion[]): Portion {
  return { entries: sumOf(portions, ({ entries }) => entries), bytes: sumOf(portions, ({ bytes }) => bytes) };
}
