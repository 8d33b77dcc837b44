import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { checkLabel, labelEvaluator, toAuthorizations, Visibility } from '../../../lib/data/visibility.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { sharedData } from '../../support/shared-data.ts';

const folder = sharedData('visibility');
const utf8 = (text) => new TextEncoder().encode(text);
const failure = (code, text = '') => expect.objectContaining({ code, message: expect.stringContaining(text) });

test.skipIf(folder === undefined)(
  "Accumulo's 242 expressions are accessible, inaccessible or malformed as it says",
  () => {
    let checked = 0;
    for (const { auths, tests } of JSON.parse(readFileSync(`${folder}/testdata.json`, 'utf8'))) {
      const evaluators = auths.map((tokens) => labelEvaluator(tokens.map(utf8)));
      for (const { expectedResult, expressions } of tests) {
        for (const expression of expressions) {
          const label = utf8(expression);
          checked++;
          if (expectedResult === 'ERROR') {
            for (const use of [checkLabel, Visibility.flatten, ...evaluators]) {
              expect(() => use(label), expression).toThrow(failure('INVALID_VISIBILITY'));
            }
            continue;
          }
          checkLabel(label);
          for (const form of [label, Visibility.flatten(label)]) {
            expect(
              evaluators.every((allows) => allows(form)),
              expression,
            ).toBe(expectedResult === 'ACCESSIBLE');
          }
        }
      }
    }
    expect(checked).toBe(242);
  },
);

test.each([
  ['a|b&c', 'position 4: mixing & and | needs parentheses'],
  ['a&', 'position 3: expected a term'],
  ['a b', 'position 2: expected & or |'],
  ['(a', 'position 3: expected &, | or )'],
  ['""', 'cannot be empty'],
  ['"a', 'closing quote'],
  ['"\\n"', 'are escapes'],
  ['a\x1b[2J', "'a\\x1B[2J'"],
])('the label %j is refused with the place and the reason', (label, reason) => {
  expect(() => Visibility.allows(label, ['a'])).toThrow(failure('INVALID_VISIBILITY', reason));
});

test.each([
  ['', ''],
  ['((a))', 'a'],
  ['b|a|b', 'a|b'],
  ['c&(b&(a&c))', 'a&b&c'],
  ['(b&a)|(a&b)', 'a&b'],
  ['(a&b&c)|(z&y)|(b&c)|z|Z', 'Z|z|(b&c)|(y&z)|(a&b&c)'],
  ['"é"|"a"|"x \\" y"', 'a|"x \\" y"|"é"'],
])('%j flattens to %j', (label, flat) => {
  expect(Visibility.flatten(label)).toBe(flat);
  expect(Visibility.flatten(utf8(label))).toEqual(utf8(flat));
});

test.each(seedsToRun(2))('a label and its flat form mean what its boolean formula means (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const terms = ['a', 'b', 'c', 'd'];
  const formula = (depth) => {
    if (depth === 0 || random.chance(0.3)) return random.pick(terms);
    return Array.from({ length: 1 + random.below(3) }, () => `(${formula(depth - 1)})`).join(random.pick(['&', '|']));
  };
  for (let run = 0; run < 100; run++) {
    const label = formula(3);
    const flat = Visibility.flatten(label);
    const held = terms.filter(() => random.chance(0.5));
    const truth = Boolean(new Function(...terms, `return ${label}`)(...terms.map((term) => held.includes(term))));
    expect([Visibility.allows(label, held), Visibility.allows(flat, held)], label).toEqual([truth, truth]);
    expect(Visibility.flatten(flat)).toBe(flat);
  }
});

test('a quoted authorization is one term, whatever its bytes', () => {
  expect(['a-b:c./_9', 'a b', 'a"\\'].map(Visibility.quote)).toEqual(['a-b:c./_9', '"a b"', '"a\\"\\\\"']);
  for (let byte = 0; byte < 256; byte++) {
    const token = Uint8Array.of(97, byte, 98);
    const label = Visibility.quote(token);
    expect([Visibility.allows(label, [token]), Visibility.allows(label, ['a', 'b'])]).toEqual([true, false]);
  }
});

test('authorizations are a set of non-empty tokens, trimmed where given as text', () => {
  expect(toAuthorizations([' b\n', 'a', utf8('a'), utf8(' a')])).toEqual([' a', 'a', 'b'].map(utf8));
  expect(() => toAuthorizations([' '])).toThrow('cannot be empty');
  expect(() => toAuthorizations('audit')).toThrow("such as ['audit']");
});

test('labels stop at 64 KiB and at a depth of 256', () => {
  const nested = (depth) => `${'('.repeat(depth)}a${')'.repeat(depth)}`;
  expect(Visibility.allows(nested(256), ['a'])).toBe(true);
  expect(() => Visibility.flatten(nested(257))).toThrow(failure('LIMIT_EXCEEDED', 'label depth'));
  expect(() => Visibility.flatten('('.repeat(65_536))).toThrow(failure('LIMIT_EXCEEDED', 'label depth'));
  expect(Visibility.flatten(`${'a|'.repeat(32_767)}bc`)).toBe('a|bc');
  expect(() => Visibility.flatten('a'.repeat(65_537))).toThrow(failure('LIMIT_EXCEEDED', 'label size'));
});
