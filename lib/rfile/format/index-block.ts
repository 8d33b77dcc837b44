import { checkLimit } from '../../base/limits.ts';
import { compareEntries, EntryBatch, STRIDE } from '../../data/batch.ts';
import type { ByteReader, Region } from './byte-reader.ts';
import { ENTRY_INDEX_BYTES } from './data-block.ts';
import { locateKey } from './full-key.ts';

/** An index block that is not the root has two entries or more, unless it is its level's last. */
const MAX_LEVEL = 64;
const MIN_ENTRY_BYTES = 10;
const CHILD_WORDS = 4;

/** A block that an index points to. `entries` is 0 unless it is a data block. */
export interface Child extends Region {
  readonly entries: number;
}

/** For each child, a key that none of its own is past and none of the next child's is before. */
export class IndexBlock {
  constructor(
    /** At level 0 the children are data blocks. */
    readonly level: number,
    readonly keys: EntryBatch,
    private readonly children: Float64Array,
  ) {}

  get count(): number {
    return this.keys.count;
  }

  /** For a root, this is without the bytes of its keys, which belong to `RFile.index`. */
  get tableBytes(): number {
    return this.keys.index.byteLength + this.children.byteLength;
  }

  get memoryBytes(): number {
    return this.keys.bytes.buffer.byteLength + this.tableBytes;
  }

  child(position: number): Child {
    const { children } = this;
    const at = position * CHILD_WORDS;
    return { offset: children[at], storedSize: children[at + 1], rawSize: children[at + 2], entries: children[at + 3] };
  }
}

/** An index block of version 6 or later. It shares the input's memory. */
export function readIndexBlock(input: ByteReader): IndexBlock {
  const level = input.size();
  if (level > MAX_LEVEL) throw new Error(`an index claims ${level} levels`);
  // Accumulo steps by "preceding" and "has next"; we keep the path from the root instead.
  input.skip(5);
  return readOffsetsAndEntries(input, level, () => input.region());
}

/** The one-level index of version 3 or 4, whose entries stand for `blocks` from `firstBlock` on. */
export function readFlatIndex(
  input: ByteReader,
  version: number,
  blocks: readonly Region[],
  firstBlock: number,
): IndexBlock {
  const regionOf = (position: number): Region => {
    if (firstBlock + position >= blocks.length) throw new Error('an index names a data block that is not listed');
    return blocks[firstBlock + position];
  };
  return version === 3 ? readEntries(input, 0, input.size(), regionOf) : readOffsetsAndEntries(input, 0, regionOf);
}

function readOffsetsAndEntries(input: ByteReader, level: number, regionOf: (position: number) => Region): IndexBlock {
  const count = input.size();
  input.skip(count * 4);
  const end = input.size() + input.position;
  const block = readEntries(input, level, count, regionOf);
  if (input.position !== end) throw new Error('the entries of an index are not as long as it says');
  return block;
}

function readEntries(
  input: ByteReader,
  level: number,
  count: number,
  regionOf: (position: number) => Region,
): IndexBlock {
  if (count * MIN_ENTRY_BYTES > input.remaining) throw new Error(`an index cannot hold ${count} entries`);
  checkLimit('decompressed size', count * (ENTRY_INDEX_BYTES + CHILD_WORDS * 8));
  const keys = new EntryBatch(input.bytes, new Int32Array(count * STRIDE));
  const children = new Float64Array(count * CHILD_WORDS);
  for (let position = 0, at = 0; position < count; position++) {
    locateKey(input, keys.index, position * STRIDE);
    if (position > 0 && compareEntries(keys, position - 1, keys, position) > 0) {
      throw new Error('the keys of an index are out of order');
    }
    const entries = input.size();
    const { offset, storedSize, rawSize } = regionOf(position);
    children[at++] = offset;
    children[at++] = storedSize;
    children[at++] = rawSize;
    children[at++] = entries;
  }
  return new IndexBlock(level, keys, children);
}
