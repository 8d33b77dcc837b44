// A match takes time in proportion to the pattern's size times the text's, which for a large value can be minutes, and the
// engine cannot be interrupted. So the filter reckons the cost of each entry first. It judges a batch in portions, between
// which other calls run, and has another thread test a field that is too costly by itself.
import { compareRegions } from '../../base/bytes.ts';
import { invalid, messageOf } from '../../base/errors.ts';
import { DELETED, EntryBatch, FAMILY, type Field, QUALIFIER, ROW, VALUE } from '../../data/batch.ts';
import { type Key, leastKeyOfCell } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { Properties } from '../../settings/settings.ts';
import type { EntryIterator, FamilySelection, IteratorType, Pattern, PatternMatcher, Predicate } from '../contract.ts';
import { badOption, flag, quoted } from '../options.ts';
import { NEGATE_HELP } from '../parts/filter.ts';
import { javaDecoder } from './java-charsets.ts';
import { compileJavaRegex, sizeOfJavaRegex } from './java-regex.ts';
import { classNames, USER } from './names.ts';

const FIELD_OPTIONS: readonly (readonly [Field, string])[] = [
  [ROW, 'rowRegex'],
  [FAMILY, 'colfRegex'],
  [QUALIFIER, 'colqRegex'],
  [VALUE, 'valueRegex'],
];

// A unit of cost is one character of a pattern against one byte of a text. It takes up to about 20 ns.
const PORTION_COST = 500_000;
const MAX_ENTRY_COST = 2_000_000;

export function compilePattern({ source, searching, encoding }: Pattern): (bytes: Uint8Array) => boolean {
  const decode = javaDecoder(encoding);
  if (decode === undefined) throw badOption('encoding', 'a character encoding such as UTF-8', encoding);
  const matches = compileJavaRegex(source, searching);
  return (bytes) => matches(decode(bytes));
}

interface FieldTest {
  readonly field: Field;
  readonly pattern: Pattern;
  readonly size: number;
  readonly passes: Predicate;
}

/** Sorted entries repeat their rows and families, so a field is tested only if it differs from the one before. */
function remembering(field: Field, matches: (bytes: Uint8Array) => boolean): Predicate {
  let last: Uint8Array | undefined;
  let verdict = false;
  return (batch, entry) => {
    const start = batch.start(entry, field);
    const end = batch.end(entry, field);
    if (last?.length !== end - start || compareRegions(last, 0, last.length, batch.bytes, start, end) !== 0) {
      last = batch.field(entry, field);
      verdict = matches(last);
    }
    return verdict;
  };
}

function testsOf(options: Properties): FieldTest[] {
  const { encoding = 'UTF-8' } = options;
  if (javaDecoder(encoding) === undefined) throw badOption('encoding', 'a character encoding such as UTF-8', encoding);
  return FIELD_OPTIONS.filter(([, name]) => options[name] !== undefined).map(([field, name]) => {
    const pattern = { source: options[name], searching: flag(options, 'matchSubstring'), encoding };
    try {
      const passes = remembering(field, compilePattern(pattern));
      return { field, pattern, passes, size: sizeOfJavaRegex(pattern.source) };
    } catch (error) {
      throw invalid(`${name} ${quoted(pattern.source)}: ${messageOf(error)}`);
    }
  });
}

class RegexFilter implements EntryIterator {
  private readonly oneIsEnough: boolean;
  private readonly negate: boolean;
  /** Compiled at the first read, so that a stack of many is not compiled in one step. */
  private tests: readonly FieldTest[] | undefined;
  private unjudged = EntryBatch.EMPTY;

  constructor(
    private readonly source: EntryIterator,
    private readonly options: Properties,
    private readonly matcher: PatternMatcher | undefined,
  ) {
    this.oneIsEnough = flag(options, 'orFields');
    this.negate = flag(options, 'negate');
  }

  seek(range: Range, families: FamilySelection): void {
    this.unjudged = EntryBatch.EMPTY;
    this.source.seek(range, families);
  }

  async next(): Promise<EntryBatch | undefined> {
    const batch = this.unjudged.count > 0 ? this.unjudged : await this.source.next();
    this.tests ??= testsOf(this.options);
    if (batch === undefined || batch.count === 0) return batch;
    const { tests, matcher } = this;
    let end = 1;
    let cost = costOf(tests, batch, 0);
    const isCostly = cost > MAX_ENTRY_COST;
    for (; end < batch.count; end++) {
      cost += costOf(tests, batch, end);
      if (cost > PORTION_COST) break;
    }
    const portion = batch.slice(0, end);
    this.unjudged = batch.slice(end);
    const verdict = isCostly && matcher ? await this.matchElsewhere(tests, portion, matcher) : undefined;
    return portion.filter(
      (entry) => portion.has(entry, DELETED) || (verdict ?? this.match(tests, portion, entry)) !== this.negate,
    );
  }

  frontier(): Key | undefined {
    return this.unjudged.count > 0 ? leastKeyOfCell(this.unjudged.key(0)) : this.source.frontier();
  }

  fork(): EntryIterator {
    return new RegexFilter(this.source.fork(), this.options, this.matcher);
  }

  private match(tests: readonly FieldTest[], batch: EntryBatch, entry: number): boolean {
    for (const { passes } of tests) if (passes(batch, entry) === this.oneIsEnough) return this.oneIsEnough;
    return !this.oneIsEnough;
  }

  private async matchElsewhere(
    tests: readonly FieldTest[],
    one: EntryBatch,
    matcher: PatternMatcher,
  ): Promise<boolean> {
    for (const { pattern, field } of tests)
      if ((await matcher(pattern, one.field(0, field))) === this.oneIsEnough) return this.oneIsEnough;
    return !this.oneIsEnough;
  }
}

function costOf(tests: readonly FieldTest[], batch: EntryBatch, entry: number): number {
  let cost = 0;
  for (const { field, size } of tests) cost += size * (batch.end(entry, field) - batch.start(entry, field) + 1);
  return cost;
}

export const regex: IteratorType = {
  kind: 'iterator',
  names: classNames('RegExFilter', USER),
  help: {
    defaultName: 'regex',
    description: 'RegExFilter keeps entries whose fields match regular expressions',
    options: {
      ...NEGATE_HELP,
      rowRegex: 'a pattern for the row',
      colfRegex: 'a pattern for the family',
      colqRegex: 'a pattern for the qualifier',
      valueRegex: 'a pattern for the value',
      orFields: 'true if one pattern is enough (default false: all must match)',
      matchSubstring: 'true if a pattern may match a part of its field (default false)',
      encoding: 'the character encoding of the fields (default UTF-8)',
    },
  },
  keepsOrder: true,
  byCell: true,
  mayBeSlow: true,
  create: (source, options, { matcher }) => new RegexFilter(source, options, matcher),
};
