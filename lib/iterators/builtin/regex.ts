import { compareRegions } from '../../base/bytes.ts';
import { invalid, messageOf } from '../../base/errors.ts';
import { FAMILY, type Field, QUALIFIER, ROW, VALUE } from '../../data/batch.ts';
import type { Predicate } from '../contract.ts';
import { badOption, flag, quoted } from '../options.ts';
import { filterType } from '../parts/filter.ts';
import { javaDecoder } from './java-charsets.ts';
import { compileJavaRegex } from './java-regex.ts';
import { classNames, USER } from './names.ts';

const FIELD_OPTIONS: readonly (readonly [Field, string])[] = [
  [ROW, 'rowRegex'],
  [FAMILY, 'colfRegex'],
  [QUALIFIER, 'colqRegex'],
  [VALUE, 'valueRegex'],
];

function compile(name: string, pattern: string, searching: boolean): (text: string) => boolean {
  try {
    return compileJavaRegex(pattern, searching);
  } catch (error) {
    throw invalid(`${name} ${quoted(pattern)}: ${messageOf(error)}`);
  }
}

/** Sorted entries repeat their rows and families, so a field is tested only if it differs from the one before. */
function fieldTest(field: Field, matches: (bytes: Uint8Array) => boolean): Predicate {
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

export const regex = filterType(
  classNames('RegExFilter', USER),
  {
    defaultName: 'regex',
    description: 'RegExFilter keeps entries whose fields match regular expressions',
    options: {
      rowRegex: 'a pattern for the row',
      colfRegex: 'a pattern for the family',
      colqRegex: 'a pattern for the qualifier',
      valueRegex: 'a pattern for the value',
      orFields: 'true if one pattern is enough (default false: all must match)',
      matchSubstring: 'true if a pattern may match a part of its field (default false)',
      encoding: 'the character encoding of the fields (default UTF-8)',
    },
  },
  (options) => {
    const decode = javaDecoder(options.encoding ?? 'UTF-8');
    if (decode === undefined) throw badOption('encoding', 'a character encoding such as UTF-8', options.encoding);
    const oneIsEnough = flag(options, 'orFields');
    const tests = FIELD_OPTIONS.filter(([, name]) => options[name] !== undefined).map(([field, name]) => {
      const matches = compile(name, options[name], flag(options, 'matchSubstring'));
      return fieldTest(field, (bytes) => matches(decode(bytes)));
    });
    return (batch, entry) => {
      for (const test of tests) if (test(batch, entry) === oneIsEnough) return oneIsEnough;
      return !oneIsEnough;
    };
  },
);
