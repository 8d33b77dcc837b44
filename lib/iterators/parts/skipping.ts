import type { EntryBatch } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import { ALL_FAMILIES, type FamilySelection } from '../contract.ts';
import { leastKeyAfter } from './keys.ts';
import { BatchLayer, WholeCellSeek } from './layer.ts';

/** A seek costs about as much as reading this many entries. */
const SEEK_AFTER_ENTRIES = 256;

/** An iterator for which newer versions of a cell hide older ones. It seeks past a long run of those, and does not read it. */
export abstract class VersionHiding extends BatchLayer {
  /** How many versions in a row it has dropped, if it will also drop the rest of their cell. Otherwise 0. */
  protected hidden = 0;
  private readonly wholeCell = new WholeCellSeek();
  private range = new Range();
  private families = ALL_FAMILIES;
  /** Set once the rest of the range is hidden. */
  private ended = false;
  private skippedTo: Key | undefined;

  /** The entries that are not hidden. It keeps `hidden` up to date. */
  protected abstract select(batch: EntryBatch): EntryBatch;

  override seek(range: Range, families: FamilySelection): void {
    this.range = range;
    this.families = families;
    this.hidden = 0;
    this.ended = false;
    this.skippedTo = undefined;
    super.seek(this.wholeCell.widen(range), families);
  }

  override next(): Promise<EntryBatch | undefined> {
    return this.ended ? Promise.resolve(undefined) : super.next();
  }

  override frontier(): Key | undefined {
    return super.frontier() ?? this.skippedTo;
  }

  protected transform(batch: EntryBatch): EntryBatch {
    const selected = this.wholeCell.trim(this.select(batch));
    if (this.hidden >= SEEK_AFTER_ENTRIES) this.skipCellOf(batch.key(batch.count - 1));
    return selected;
  }

  private skipCellOf(key: Key): void {
    const rest = this.range.intersect(new Range(leastKeyAfter(key, 'visibility')));
    this.hidden = 0;
    this.ended = rest === undefined;
    if (rest === undefined) return;
    this.skippedTo = rest.start;
    this.source.seek(rest, this.families);
  }
}
