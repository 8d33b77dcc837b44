import { EMPTY, equalBytes, successor } from '../base/bytes.ts';
import { Key } from '../data/key.ts';
import type { BlockWriter } from './block-writer.ts';
import { ByteWriter } from './format/byte-writer.ts';
import { writeKey } from './format/full-key.ts';
import type { Child } from './format/index-block.ts';

/** The block that a level is filling. */
class OpenBlock {
  readonly offsets: number[] = [];
  readonly entries = new ByteWriter();

  constructor(
    private readonly level: number,
    private readonly precedingDataBlocks: number,
  ) {}

  add(key: Key, child: Child): void {
    this.offsets.push(this.entries.length);
    writeKey(this.entries, key);
    this.entries.i32(child.entries);
    this.entries.region(child);
  }

  encode(hasNext: boolean): Uint8Array {
    const output = new ByteWriter();
    output.i32(this.level);
    output.i32(this.precedingDataBlocks);
    output.bool(hasNext);
    output.i32(this.offsets.length);
    for (const offset of this.offsets) output.i32(offset);
    output.i32(this.entries.length);
    output.bytes(this.entries.written);
    return output.written;
  }
}

/** Builds a group's index from the bottom up, and holds one block of each level. */
export class IndexWriter {
  dataBlocks = 0;
  private readonly levels = [new OpenBlock(0, 0)];

  constructor(
    private readonly blocks: BlockWriter,
    private readonly blockBytes: number,
  ) {}

  /** Adds a data block that ends with `lastKey`. Only the group's final block has no `nextKey`. */
  add(dataBlock: Child, lastKey: Key, nextKey: Key | undefined): void {
    const final = nextKey === undefined;
    const key = final ? lastKey : separator(lastKey, nextKey);
    this.dataBlocks++;
    for (let level = 0, child = dataBlock; ; level++) {
      this.levels[level] ??= new OpenBlock(level, 0);
      const open = this.levels[level];
      open.add(key, child);
      const { length } = open.offsets;
      const closes = final
        ? level < this.levels.length - 1
        : length > 1 && open.entries.length + 4 * length > this.blockBytes;
      if (!closes) return;
      child = { ...this.blocks.write(open.encode(!final)), entries: 0 };
      this.levels[level] = new OpenBlock(level, this.dataBlocks);
    }
  }

  /** Requires: the final block has been added, or none. */
  root(): Uint8Array {
    return this.levels[this.levels.length - 1].encode(false);
  }
}

/**
 * A short key strictly between two, or else `last`. It keeps the index small, and shows a reader that a row which ends
 * a block does not go on in the next.
 */
function separator(last: Key, next: Key): Key {
  const lastFields = [last.row, last.family, last.qualifier];
  const nextFields = [next.row, next.family, next.qualifier];
  const fields = [EMPTY, EMPTY, EMPTY];
  for (const [field, bytes] of lastFields.entries()) {
    const shortened = between(bytes, nextFields[field]);
    fields[field] = shortened ?? bytes;
    if (shortened === undefined) continue;
    return equalBytes(shortened, nextFields[field]) ? last : new Key(fields[0], fields[1], fields[2], EMPTY, 0n);
  }
  return last;
}

/** A short string after `low` and, unless `high` is its successor, before `high`. Equal strings have none. */
function between(low: Uint8Array, high: Uint8Array): Uint8Array | undefined {
  const differing = low.findIndex((byte, i) => byte !== high[i]);
  if (differing < 0) return low.length === high.length ? undefined : successor(low);
  const roomy = high[differing] - low[differing] > 1;
  const raised = roomy ? differing : low.findIndex((byte, i) => i > differing && byte !== 0xff);
  if (raised < 0) return successor(low);
  const shortened = low.slice(0, raised + 1);
  shortened[raised] = roomy ? low[raised] + 1 : 0xff;
  return shortened;
}
