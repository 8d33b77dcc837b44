import { toLatin1 } from '../base/bytes.ts';
import { hasCode } from '../base/errors.ts';
import type { EntryBatch } from '../data/batch.ts';
import type { Range } from '../data/range.ts';
import { ALL_FAMILIES, type EntrySource, type FamilySelection } from '../iterators/contract.ts';
import { MergingIterator } from '../iterators/system/merge.ts';
import { type BloomFilter, fixedFields } from './bloom/filter.ts';
import type { FileBlocks } from './file-blocks.ts';
import type { LocalityGroup } from './format/file-index.ts';
import { GroupSource, type SharedReads } from './group-source.ts';

const ENDED = Promise.resolve(undefined);
const NO_FIELDS: readonly Uint8Array[] = [];

/** The entries of a file: the merge of those groups that a seek needs, unless the bloom filter rules it out. */
export class MergedSource implements EntrySource {
  private readonly sources: GroupSource[] = [];
  private families = ALL_FAMILIES;
  /** The positions of the groups that hold any of `families`, once a seek has asked. */
  private selected: readonly number[] | undefined;
  private active: EntrySource | undefined;
  /** What to ask the bloom filter before the first read. */
  private probe = NO_FIELDS;
  private filter: BloomFilter | undefined;

  constructor(
    private readonly blocks: FileBlocks,
    private readonly groups: readonly LocalityGroup[],
    private readonly shared: SharedReads,
  ) {}

  seek(range: Range, families: FamilySelection): void {
    if (this.selected === undefined || families !== this.families) {
      this.selected = selectGroups(this.groups, families);
      this.families = families;
    }
    const needed: GroupSource[] = [];
    for (const position of this.selected) {
      const { firstKey, root } = this.groups[position];
      if (firstKey === undefined || range.endsBefore(firstKey)) continue;
      this.sources[position] ??= new GroupSource(this.blocks, root, this.shared);
      needed.push(this.sources[position]);
    }
    this.active = needed.length > 1 ? new MergingIterator(needed) : needed.at(0);
    this.active?.seek(range, families);
    this.probe = this.blocks.usableFilter === undefined ? NO_FIELDS : fixedFields(range);
  }

  next(): Promise<EntryBatch | undefined> {
    if (this.active === undefined) return ENDED;
    const { usableFilter } = this.blocks;
    if (usableFilter === undefined || this.probe.length === 0) return this.active.next();
    const filter = this.filter ?? this.blocks.filter(usableFilter);
    if (!(filter instanceof Promise)) return this.nextIfPassed(filter);
    return filter.then(
      (loaded) => this.nextIfPassed(loaded),
      (error) => this.nextWithoutFilter(error),
    );
  }

  fork(): EntrySource {
    return new MergedSource(this.blocks, this.groups, this.shared);
  }

  /** A filter only saves reads, so damage to it must cost no entry. */
  private nextWithoutFilter(error: unknown): Promise<EntryBatch | undefined> {
    if (!hasCode(error, 'CORRUPT')) throw error;
    this.blocks.usableFilter = undefined;
    return this.next();
  }

  private nextIfPassed(filter: BloomFilter): Promise<EntryBatch | undefined> {
    this.filter = filter;
    if (!filter.mayHold(this.probe)) this.active = undefined;
    this.probe = NO_FIELDS;
    return this.next();
  }
}

function selectGroups(groups: readonly LocalityGroup[], selection: FamilySelection): number[] {
  const positions = groups.map((_, position) => position);
  if (!selection.inclusive && selection.families.length === 0) return positions;
  const named = selection.families.map(toLatin1);
  return positions.filter((position) => {
    const { families } = groups[position];
    // A group that lists no families may hold any that no other group lists.
    if (families === undefined) {
      return !selection.inclusive || named.some((family) => !groups.some((group) => group.families?.has(family)));
    }
    if (selection.inclusive) return named.some((family) => (families.get(family) ?? 0) > 0);
    const excluded = new Set(named);
    for (const [family, entries] of families) if (entries > 0 && !excluded.has(family)) return true;
    return false;
  });
}
