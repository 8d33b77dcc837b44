import { compareBytes, toBytes, toText } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { type EntryBatch, FAMILY, type Field, QUALIFIER, ROW } from '../../data/batch.ts';
import { Key, leastKeyOfCell } from '../../data/key.ts';
import type { Properties } from '../../settings/settings.ts';
import type { IteratorHelp, IteratorType } from '../contract.ts';
import { flag } from '../options.ts';
import { filtered, filterType } from '../parts/filter.ts';
import { leastKeyAfter } from '../parts/keys.ts';
import { seekingFilter, type Verdict } from '../parts/seeking.ts';
import { classNames, USER } from './names.ts';

/** Compares a qualifier with `bound` as Java compares strings. Byte order differs from that only beyond ASCII. */
function compareAsText(batch: EntryBatch, entry: number, bound: string): number {
  const start = batch.start(entry, QUALIFIER);
  const length = batch.end(entry, QUALIFIER) - start;
  for (let i = 0; i < length && i < bound.length; i++) {
    const byte = batch.bytes[start + i];
    if (byte > 0x7f) {
      const text = toText(batch.field(entry, QUALIFIER));
      return Number(text > bound) - Number(text < bound);
    }
    if (byte !== bound.charCodeAt(i)) return byte - bound.charCodeAt(i);
  }
  return length - bound.length;
}

const columnSlice = filterType(
  classNames('ColumnSliceFilter', USER),
  {
    defaultName: 'columnSlice',
    description: 'ColumnSliceFilter keeps entries whose qualifiers lie between two bounds',
    options: {
      startBound: 'the first qualifier (default: no bound)',
      endBound: 'the last qualifier (default: no bound)',
      startInclusive: 'false to leave out the start itself (default true)',
      endInclusive: 'true to keep the end itself (default false)',
    },
  },
  (options) => {
    const { startBound, endBound } = options;
    if (startBound !== undefined && endBound !== undefined && startBound > endBound) {
      throw invalid('startBound must not sort after endBound');
    }
    const least = flag(options, 'startInclusive', true) ? 0 : 1;
    const most = flag(options, 'endInclusive') ? 0 : -1;
    return (batch, entry) =>
      (startBound === undefined || compareAsText(batch, entry, startBound) >= least) &&
      (endBound === undefined || compareAsText(batch, entry, endBound) <= most);
  },
);

/** The bounds on a family or a qualifier. An empty one is no bound. */
class FieldBounds {
  readonly min: Uint8Array;
  readonly minInclusive: boolean;
  private readonly max: Uint8Array;
  private readonly maxInclusive: boolean;

  constructor(
    private readonly field: Field,
    options: Properties,
    suffix: string,
  ) {
    this.min = toBytes(options[`min${suffix}`] ?? '');
    this.max = toBytes(options[`max${suffix}`] ?? '');
    this.minInclusive = this.min.length === 0 || flag(options, 'minInclusive', true);
    this.maxInclusive = flag(options, 'maxInclusive', true);
    if (this.max.length > 0 && compareBytes(this.min, this.max) > 0) {
      throw invalid(`min${suffix} must not sort after max${suffix}`);
    }
  }

  place(batch: EntryBatch, entry: number): 'below' | 'within' | 'above' {
    if (batch.compareField(entry, this.field, this.min) < (this.minInclusive ? 0 : 1)) return 'below';
    const above = this.max.length > 0 && batch.compareField(entry, this.field, this.max) > (this.maxInclusive ? 0 : -1);
    return above ? 'above' : 'within';
  }
}

const KEEP: Verdict = { accept: true };

class ColumnBounds {
  private readonly families: FieldBounds;
  private readonly qualifiers: FieldBounds;

  constructor(options: Properties) {
    this.families = new FieldBounds(FAMILY, options, 'Cf');
    this.qualifiers = new FieldBounds(QUALIFIER, options, 'Cq');
  }

  readonly hold = (batch: EntryBatch, entry: number): boolean =>
    this.families.place(batch, entry) === 'within' && this.qualifiers.place(batch, entry) === 'within';

  readonly judge = (batch: EntryBatch, entry: number): Verdict => {
    if (this.hold(batch, entry)) return KEEP;
    const { families, qualifiers } = this;
    const row = batch.field(entry, ROW);
    const skipTo = (key: Key, inclusive: boolean, depth: 'family' | 'qualifier'): Verdict => ({
      accept: false,
      advance: inclusive ? leastKeyOfCell(key) : leastKeyAfter(key, depth),
    });
    const family = families.place(batch, entry);
    if (family === 'above') return { accept: false, advance: 'row' };
    if (family === 'below') return skipTo(new Key(row, families.min), families.minInclusive, 'family');
    if (qualifiers.place(batch, entry) === 'above') return { accept: false, advance: 'family' };
    return skipTo(new Key(row, batch.field(entry, FAMILY), qualifiers.min), qualifiers.minInclusive, 'qualifier');
  };
}

const SLICE_HELP: IteratorHelp = {
  defaultName: 'ColumnSliceFilter',
  description: 'Keeps entries whose family and qualifier each lie between two bounds',
  options: {
    minCf: 'the first family (default: no bound)',
    maxCf: 'the last family (default: no bound)',
    minCq: 'the first qualifier (default: no bound)',
    maxCq: 'the last qualifier (default: no bound)',
    minInclusive: 'false to leave out the first family and qualifier themselves (default true)',
    maxInclusive: 'false to leave out the last family and qualifier themselves (default true)',
  },
};

const slice: IteratorType = {
  names: classNames('CfCqSliceFilter', USER),
  help: SLICE_HELP,
  keepsOrder: true,
  create: (source, options) => filtered(source, options, new ColumnBounds(options).hold),
};

const seekingSlice: IteratorType = {
  names: classNames('CfCqSliceSeekingFilter', USER),
  help: SLICE_HELP,
  keepsOrder: true,
  // Negated, it wants the very entries that seeking would skip.
  create: (source, options, environment) =>
    flag(options, 'negate')
      ? slice.create(source, options, environment)
      : seekingFilter(source, environment, new ColumnBounds(options).judge),
};

export const SLICE_FILTERS: readonly IteratorType[] = [columnSlice, slice, seekingSlice];
