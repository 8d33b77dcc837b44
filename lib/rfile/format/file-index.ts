// The meta block `RFile.index`: the locality groups, each with the root of its index.
import { fromLatin1, toLatin1 } from '../../base/bytes.ts';
import { CumuloError } from '../../base/errors.ts';
import type { Key } from '../../data/key.ts';
import { ByteReader, type Region } from './byte-reader.ts';
import { ByteWriter } from './byte-writer.ts';
import { readKey, writeKey } from './full-key.ts';
import { type IndexBlock, readFlatIndex, readIndexBlock } from './index-block.ts';

export const FILE_INDEX = 'RFile.index';
export const MAX_GROUPS = 1024;
export const MAX_LISTED_FAMILIES = 100_000;

const MAGIC = 0x20637474;
const READABLE_VERSIONS = [3, 4, 6, 7, 8];
const WRITTEN_VERSION = 8;
const UNTRACKED = -1;

interface GroupHeader {
  /** The default group has none. */
  readonly name: string | undefined;
  /** Entries by family, as latin-1. A default group with many families does not list them. */
  readonly families: ReadonlyMap<string, number> | undefined;
  /** An empty group has none. */
  readonly firstKey: Key | undefined;
}

export interface LocalityGroup extends GroupHeader {
  readonly root: IndexBlock;
}

export interface WrittenGroup extends GroupHeader {
  readonly dataBlocks: number;
  readonly root: Uint8Array;
}

export interface FileIndex {
  readonly version: number;
  readonly groups: readonly LocalityGroup[];
  readonly hasSample: boolean;
}

/** The result shares the memory of `raw`. Versions 3 and 4 need `dataBlocks`, the container's list. */
export function readFileIndex(raw: Uint8Array, dataBlocks: readonly Region[]): FileIndex {
  const input = new ByteReader(raw);
  if (input.i32() !== MAGIC) throw new Error('its magic number is wrong');
  const version = input.i32();
  if (!READABLE_VERSIONS.includes(version)) {
    throw new CumuloError('UNSUPPORTED', `RFile version ${version} is none of ${READABLE_VERSIONS.join(', ')}`);
  }
  const groupCount = input.size();
  checkGroupLimits(groupCount, 0);
  const groups: LocalityGroup[] = [];
  let listedFamilies = 0;
  while (groups.length < groupCount) {
    const name = input.bool() ? undefined : input.utf();
    const firstBlock = version < 8 ? input.size() : 0;
    const familyCount = input.i32();
    if (familyCount < (name === undefined ? UNTRACKED : 0)) throw new Error('a count of families is negative');
    listedFamilies += Math.max(0, familyCount);
    checkGroupLimits(groupCount, listedFamilies);
    const families = familyCount === UNTRACKED ? undefined : new Map<string, number>();
    for (let i = 0; i < familyCount; i++) families?.set(toLatin1(input.take(input.size())), input.i64());
    const firstKey = input.bool() ? readKey(input) : undefined;
    if (version >= 6) input.size(); // The number of data blocks.
    const root = version >= 6 ? readIndexBlock(input) : readFlatIndex(input, version, dataBlocks, firstBlock);
    if ((firstKey === undefined) !== (root.count === 0)) throw new Error('a group is both empty and not');
    groups.push({ name, families, firstKey, root });
  }
  const hasSample = version === 8 && input.bool();
  if (!hasSample) input.expectEnd();
  return { version, groups, hasSample };
}

export function checkGroupLimits(groups: number, listedFamilies: number): void {
  if (groups > MAX_GROUPS || listedFamilies > MAX_LISTED_FAMILIES) {
    const limit = `${MAX_GROUPS} locality groups that list ${MAX_LISTED_FAMILIES} families`;
    throw new CumuloError('LIMIT_EXCEEDED', `An RFile has at most ${limit}, not ${groups} with ${listedFamilies}`);
  }
}

export function encodeFileIndex(groups: readonly WrittenGroup[]): Uint8Array {
  const output = new ByteWriter();
  output.i32(MAGIC);
  output.i32(WRITTEN_VERSION);
  output.i32(groups.length);
  for (const { name, families, firstKey, dataBlocks, root } of groups) {
    output.bool(name === undefined);
    if (name !== undefined) output.utf(name);
    output.i32(families?.size ?? UNTRACKED);
    for (const [family, entries] of families ?? []) {
      output.i32(family.length);
      output.bytes(fromLatin1(family));
      output.i64(entries);
    }
    output.bool(firstKey !== undefined);
    if (firstKey !== undefined) writeKey(output, firstKey);
    output.i32(dataBlocks);
    output.bytes(root);
  }
  output.bool(false); // No sample.
  return output.written;
}
