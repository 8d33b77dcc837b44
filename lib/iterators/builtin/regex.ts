import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { FAMILY, type Field, QUALIFIER, ROW, VALUE } from '../../data/batch.ts';
import { compareRegions, toLatin1, toText } from '../../data/bytes.ts';
import { invalid, messageOf } from '../../data/errors.ts';
import type { Predicate } from '../contract.ts';
import { filterType } from '../filter.ts';
import { badOption, flag, quoted } from '../options.ts';
import { translateJavaRegex } from './java-regex.ts';
import { classNames, USER } from './names.ts';

const MAX_PATTERN_LENGTH = 10_000;

const FIELD_OPTIONS: readonly (readonly [Field, string])[] = [
  [ROW, 'rowRegex'],
  [FAMILY, 'colfRegex'],
  [QUALIFIER, 'colqRegex'],
  [VALUE, 'valueRegex'],
];

/** Loaded on first use: every server and worker loads this file, and few run a pattern. */
let engine: typeof RE2JS | undefined;

function compile(name: string, pattern: string, searching: boolean): (text: string) => boolean {
  if (pattern.length > MAX_PATTERN_LENGTH) throw badOption(name, `at most ${MAX_PATTERN_LENGTH} characters`, pattern);
  engine ??= (createRequire(import.meta.url)('re2js') as typeof import('re2js')).RE2JS;
  try {
    const compiled = engine.compile(translateJavaRegex(pattern, searching));
    return searching ? (text) => compiled.test(text) : (text) => compiled.testExact(text);
  } catch (error) {
    throw invalid(`${name} ${quoted(pattern)}: ${messageOf(error)}`);
  }
}

function decoderOf(encoding: string): (bytes: Uint8Array) => string {
  // Where Java and the web's TextDecoder give one name different meanings, Java's holds.
  if (/^utf-?8$/i.test(encoding)) return toText;
  if (/^(iso[-_]?8859[-_]1|latin1)$/i.test(encoding)) return toLatin1;
  if (/^(us-)?ascii$/i.test(encoding)) return (bytes) => toLatin1(bytes).replace(/[\x80-\xff]/g, '\ufffd');
  if (/^utf-?16$/i.test(encoding)) {
    const [little, big] = [decoderOf('utf-16le'), decoderOf('utf-16be')];
    return (bytes) => (bytes[0] === 0xff && bytes[1] === 0xfe ? little : big)(bytes);
  }
  try {
    const decoder = new TextDecoder(encoding);
    return (bytes) => decoder.decode(bytes);
  } catch {
    throw badOption('encoding', 'a character encoding such as UTF-8', encoding);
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
    const decode = decoderOf(options.encoding ?? 'UTF-8');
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
