import { type BytesLike, toBase64, toBytes, toLatin1 } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import type { OptionsKind } from '../../base/options/names.ts';
import { toTimestamp } from '../../data/key.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';

/** Where an iterator goes in the stack, if not in its usual place. */
interface Placement {
  readonly priority?: number;
  readonly name?: string;
}

interface FilterOptions extends Placement {
  /** Keeps what the filter would drop, and drops the rest. */
  readonly negate?: boolean;
}

interface CombinerOptions extends Placement {
  /** A family alone stands for all its qualifiers. */
  readonly columns: 'all' | readonly { readonly family: BytesLike; readonly qualifier?: BytesLike }[];
  /** How numbers are stored. @default 'STRING', which is decimal text */
  readonly type?: 'STRING' | 'FIXEDLEN' | 'VARLEN';
  /** Skips values that are not such numbers, instead of failing. */
  readonly lossy?: boolean;
}

interface RegexOptions extends FilterOptions {
  // Patterns in Java's syntax.
  readonly row?: string;
  readonly family?: string;
  readonly qualifier?: string;
  readonly value?: string;
  /** One matching pattern is enough. */
  readonly orFields?: boolean;
  /** A pattern may match a part of its field. */
  readonly matchSubstring?: boolean;
}

interface Inclusion {
  readonly startInclusive?: boolean;
  readonly endInclusive?: boolean;
}

type Time = Date | bigint | number;

function setting<Given extends Placement>(
  type: string,
  usualPriority: number,
  usualName: string,
  given: Given,
): IteratorSetting {
  const { priority = usualPriority, name = usualName, ...options } = given;
  const set = Object.entries(options).filter(([, value]) => value !== undefined);
  return { priority, name, type, options: Object.fromEntries(set.map(([key, value]) => [key, String(value)])) };
}

/** The same helper, which first checks its options as every call does. */
function checking<Helper extends (options: never) => IteratorSetting>(
  kind: OptionsKind,
  helper: Helper,
  call?: string,
): Helper {
  const checked = (options: never): IteratorSetting => {
    checkOptions(kind, options, call);
    return helper(options);
  };
  return checked as Helper;
}

function columnField(field: BytesLike): string {
  return toLatin1(toBytes(field)).replace(/[^\w-]/g, (char) => `%${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
}

/** Combiners go below `vers`, which would leave them one version to combine. */
function combiner(className: string, name: string): (options: CombinerOptions) => IteratorSetting {
  const helper = ({ columns, type = 'STRING', ...rest }: CombinerOptions): IteratorSetting => {
    if (columns === 'all') return setting(className, 10, name, { ...rest, type, all: true });
    if (!Array.isArray(columns))
      throw invalid("A combiner's columns must be 'all' or a list such as [{ family: 'n' }]");
    const listed = columns.map((column) => {
      checkOptions('a column', column);
      const { family, qualifier } = column;
      if (qualifier?.length === 0)
        throw invalid('A combiner cannot single out the empty qualifier: give the family alone');
      // The colon keeps an empty family from vanishing from the list.
      const whole = qualifier === undefined && toBytes(family).length > 0;
      return whole ? columnField(family) : `${columnField(family)}:${columnField(qualifier ?? '')}`;
    });
    return setting(className, 10, name, { ...rest, type, columns: listed.join(',') });
  };
  return checking('iterators.sum', helper, `iterators.${name}`);
}

function time(value: Time | undefined): string | undefined {
  return value === undefined ? undefined : `LONG${toTimestamp(value instanceof Date ? value.getTime() : value)}`;
}

/** Settings for the built-in iterators, with typed options. Their usual priorities differ, except among the combiners. */
export const iterators = {
  /** Adds up the versions of each cell, as 64-bit integers. */
  sum: combiner('SummingCombiner', 'sum'),
  min: combiner('MinCombiner', 'min'),
  max: combiner('MaxCombiner', 'max'),

  /** Hides a row's entries up to the timestamp of its entry with empty columns and the value `DEL_ROW`. */
  rowDeleting: checking(
    'placement',
    (options: Placement = {}): IteratorSetting => setting('RowDeletingIterator', 5, 'rowDeleting', options),
    'iterators.rowDeleting',
  ),

  /** Drops entries more than `ttlMs` old. */
  ageOff: checking(
    'iterators.ageOff',
    ({ ttlMs, ...rest }: FilterOptions & { readonly ttlMs: number | bigint }): IteratorSetting =>
      setting('AgeOffFilter', 7, 'ageoff', { ...rest, ttl: ttlMs }),
  ),

  /** Keeps the entries with timestamps from `start` through `end`. It runs below `vers`, so it can show the past. */
  timestamps: checking(
    'iterators.timestamps',
    (options: FilterOptions & Inclusion & { readonly start?: Time; readonly end?: Time }): IteratorSetting =>
      setting('TimestampFilter', 8, 'tsfilter', { ...options, start: time(options.start), end: time(options.end) }),
  ),

  /** Keeps the newest `maxVersions` versions of each cell. */
  versioning: checking(
    'iterators.versioning',
    (options: Placement & { readonly maxVersions: number }): IteratorSetting =>
      setting('VersioningIterator', 20, 'vers', options),
  ),

  /** Keeps the entries whose row, family, qualifier or value holds `term`. */
  grep: checking(
    'iterators.grep',
    (options: FilterOptions & { readonly term: string }): IteratorSetting =>
      setting('GrepIterator', 30, 'grep', options),
  ),

  /** Keeps the entries whose fields match all the given patterns. */
  regex: checking(
    'iterators.regex',
    ({ row, family, qualifier, value, ...rest }: RegexOptions): IteratorSetting =>
      setting('RegExFilter', 31, 'regex', {
        ...rest,
        rowRegex: row,
        colfRegex: family,
        colqRegex: qualifier,
        valueRegex: value,
      }),
  ),

  /** Keeps the entries with qualifiers from `start` up to `end`, which is left out by default. */
  columnSlice: checking(
    'iterators.columnSlice',
    ({
      start,
      end,
      ...rest
    }: FilterOptions & Inclusion & { readonly start?: string; readonly end?: string }): IteratorSetting =>
      setting('ColumnSliceFilter', 32, 'columnSlice', { ...rest, startBound: start, endBound: end }),
  ),

  /** In each row, finds the qualifiers that occur under every family in `terms` and none in `without`. */
  intersecting: checking(
    'iterators.intersecting',
    ({
      terms,
      without = [],
      ...rest
    }: Placement & {
      readonly terms: readonly BytesLike[];
      readonly without?: readonly BytesLike[];
    }): IteratorSetting =>
      setting('IntersectingIterator', 40, 'intersecting', {
        ...rest,
        columnFamilies: [...terms, ...without].map((term) => `${toBase64(toBytes(term))}\n`).join(''),
        notFlag: toBase64(new Uint8Array(terms.length + without.length).fill(1, terms.length)),
      }),
  ),

  /** Keeps the first entry of each row. */
  firstEntryInRow: checking(
    'iterators.firstEntryInRow',
    (options: Placement = {}): IteratorSetting => setting('FirstEntryInRowIterator', 50, 'firstEntry', options),
  ),

  /** Leaves the values out. */
  keysOnly: checking(
    'placement',
    (options: Placement = {}): IteratorSetting => setting('SortedKeyIterator', 60, 'keyset', options),
    'iterators.keysOnly',
  ),

  /** Makes one entry of each row, which `decodeWholeRow` of `cumulo/iterators` opens. */
  wholeRow: checking(
    'iterators.wholeRow',
    (options: Placement = {}): IteratorSetting => setting('WholeRowIterator', 70, 'wholeRow', options),
  ),
};
