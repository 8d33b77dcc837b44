// The answers in these tables are those that java.util.regex and `new String` gave on OpenJDK 17.0.15.
import { expect, test } from 'vitest';
import { Key } from '../../../lib/iterators/index.ts';
import { file, read, stackOf } from './support.ts';

const { raw } = String;

async function keeps(value, options) {
  const entries = file([{ key: new Key('r'), value }]);
  return (await read(stackOf(entries, [['RegExFilter', options]]))).length === 1;
}

/** How much of the value the pattern matches. */
async function extent(valueRegex, value) {
  const [whole, part] = [
    await keeps(value, { valueRegex }),
    await keeps(value, { valueRegex, matchSubstring: 'true' }),
  ];
  return whole ? (part ? 'whole' : 'whole, but not found') : part ? 'part' : 'none';
}

test.for([
  // Word boundaries
  [raw`\bna\b`, { part: ['na ve'], none: ['naïve', 'na_', 'na\u0301', 'na𐐀'] }],
  [raw`\Bve`, { part: ['naïve'], none: ['na ve'] }],
  [raw`\b\u0301`, { part: ['_\u0301'], none: ['e\u0301', ' \u0301'] }],
  [raw`(?U)a\b`, { part: ['a-'], none: ['a\u203f'] }],
  [raw`a\b`, { part: ['a\u203f'], none: ['a٣'] }],
  [raw`^\b\b(?:\w+\b,?)+$`, { whole: ['a,b'], none: ['a,é', ',a'] }],
  // Lines
  ['a$', { part: ['a\n', 'a\r\n', 'a\u2028'], none: ['a\n\n'] }],
  [raw`a$\n`, { whole: ['a\n'], none: ['a\nb'] }],
  [raw`a\r$`, { whole: ['a\r'], none: ['a\r\n'] }],
  [raw`a\Z`, { part: ['a\u0085'], none: ['a\nb'] }],
  [raw`\Ga\z`, { whole: ['a'], none: ['a\n', 'ba'] }],
  ['(?m)^b$', { part: ['a\rb\rc', 'a\u2029b'], none: ['a\u000bb'] }],
  ['(?m)^$', { part: ['a\n\nb'], none: ['', 'a\n', 'a\r\nb'] }],
  ['(?d)a.$', { whole: ['a\r'], part: ['ab\n'], none: ['a\n', 'ab\r'] }],
  ['(?dm)^b$', { part: ['a\nb\nc'], none: ['a\rb'] }],
  ['a.b', { whole: ['a\u000bb'], none: ['a\u0085b'] }],
  [raw`\R\R`, { whole: ['\r\n'] }],
  [raw`\R{2}`, { whole: ['\r\r\n'], none: ['\r\n'] }],
  [raw`(?:a\R)+\n`, { whole: ['a\r\n\n'], none: ['a\r\n'] }],
  [raw`(?:a\R)?\n`, { whole: ['a\r\n'] }],
  // Case
  ['(?i)é', { whole: ['é'], none: ['É'] }],
  ['(?i)k', { whole: ['K'], none: ['\u212a'] }],
  ['(?iu)k', { whole: ['\u212a'] }],
  ['(?iu)i', { whole: ['İ', 'ı'] }],
  ['(?iu)ß', { none: ['ẞ', 'ss'] }],
  ['(?iu)aß', { whole: ['Aẞ'] }],
  ['(?iu)ᾳσ𐐀', { whole: ['ᾼς𐐨'] }],
  ['(?i)[^a-c]', { whole: ['d'], none: ['B'] }],
  ['(?iu)[à-ï]', { whole: ['É'], none: ['Ò'] }],
  [raw`(?i)\w`, { none: ['ſ'] }],
  [raw`(?i)\p{Lu}\p{Lower}`, { whole: ['éA'], none: ['1A'] }],
  ['(a(?i)b|c)d', { whole: ['aBd', 'Cd'], none: ['cD'] }],
  ['(?iU)é(?-U)é', { whole: ['Éé'], none: ['ÉÉ'] }],
  // Classes
  ['[a-z&&[^b]]', { whole: ['a'], none: ['b'] }],
  ['[^a[b]]', { whole: ['c'], none: ['b'] }],
  ['[^a-c&&b-d]', { whole: ['a'], none: ['b'] }],
  ['[[:alpha:]]', { whole: [':'], none: ['b'] }],
  [raw`[\d-z]`, { whole: ['-'], none: ['m'] }],
  [raw`[\v-\r]`, { whole: ['\f'], none: ['\n'] }],
  [raw`\h\H\V`, { whole: ['\u00a0ab'], none: ['\nab'] }],
  [raw`(?U)\w\d\s`, { whole: ['é٣\u00a0'] }],
  [raw`\w`, { none: ['é'] }],
  [raw`[\Qa-c\E]`, { whole: ['-'], none: ['b'] }],
  // Properties
  [raw`\p{IsLetter}+`, { whole: ['naïve'], part: ['a1'] }],
  [raw`\p{IsAlpha}\p{Alpha}`, { whole: ['éa'], none: ['éé'] }],
  [raw`(?U)\p{alpha}`, { whole: ['é'] }],
  [raw`\p{IsWhite_Space}\p{javaWhitespace}`, { whole: ['\u00a0\u001c'], none: [' \u00a0'] }],
  [raw`\p{script=greek}\p{gc=Nd}\PL`, { whole: ['λ٣-'], none: ['a1-'] }],
  [raw`\p{IsLatn}\p{L1}`, { whole: ['éÿ'], none: ['éĀ'] }],
  [raw`\p{C}`, { whole: ['\u0378'], none: ['a'] }],
  [raw`\p{IsPunct}`, { whole: ['«'], none: ['$'] }],
  // Supplementary characters
  ['.{2}', { whole: ['😀😀'], none: ['😀'] }],
  [raw`[\uD83D\uDE00-\x{1F60E}]`, { whole: ['😃'], none: ['😏'] }],
  [raw`\uD83D`, { none: ['😀'] }],
  [raw`\x{DE00}$`, { none: ['😀'] }],
  [raw`[^a]\b`, { whole: ['𐐀'], none: ['😀'] }],
  // Repeats
  ['(^|a){2}', { whole: ['aa'], part: ['a'] }],
  ['(?:[^,]*(?:,|$)){3}', { whole: ['a,b', 'a,b,c'], part: ['a,b,c,d'] }],
  ['(a?){3}b', { whole: ['ab'], part: ['aaaab'] }],
  [raw`a\Q\E+`, { whole: ['aa'] }],
  // Comments
  ['(?x) a b # letters\n [c d] {1, 2}', { whole: ['abcd'], none: ['ab '] }],
  [raw`(?x)a\ b(?-x) c`, { whole: ['a b c'], none: ['abc'] }],
])('%s', async ([pattern, expected]) => {
  const found = {};
  for (const value of Object.values(expected).flat()) {
    const answer = await extent(pattern, value);
    found[answer] = [...(found[answer] ?? []), value];
  }
  expect(found).toEqual(expected);
});

test.for([
  ['UTF-8', 'eda080', '\ufffd'],
  ['UTF-8', 'eda041', '\ufffdA'],
  ['UTF-8', 'e28241', '\ufffdA'],
  ['UTF-8', 'c080f09f98', '\ufffd\ufffd\ufffd'],
  ['UTF-8', 'efbbbf41', '\ufeffA'],
  ['UTF-16', 'fffe4100', 'A'],
  ['unicode', '0041', 'A'],
  ['UTF-16LE', 'fffe4100', '\ufeffA'],
  ['UTF-16BE', 'd83d00410042', '\ufffdB'],
  ['windows-1252', '80', '€'],
  ['ISO-8859-9', '80f0', '\u0080ğ'],
  ['8859_1', '80', '\u0080'],
])('%s reads %s as %j', async ([encoding, hex, text]) => {
  expect(await keeps(Buffer.from(hex, 'hex'), { valueRegex: text, encoding })).toBe(true);
});

test.for([
  ['.{0,1024}', 'a', 0, 1024],
  ['a{1500,2600}', 'a', 1500, 2600],
  ['(?:a{1,50}b){30,90}', 'aab', 30, 90],
  ['(?:a{0,600}b){2,5}', 'ab', 2, 5],
])('%s counts past the 1,000 that RE2 allows', async ([valueRegex, turn, least, most]) => {
  const counts = [least - 1, least, 40, 999, 1000, 1001, 2500, most, most + 1].filter((count) => count >= 0);
  const kept = [];
  for (const count of counts) if (await keeps(turn.repeat(count), { valueRegex })) kept.push(count);
  expect(kept).toEqual(counts.filter((count) => least <= count && count <= most));
});

test('a long word has no boundary inside it', async () => {
  expect(await extent(raw`.\b.`, `${'é'.repeat(2500)}${'\u0301'.repeat(2500)}a`)).toBe('none');
});

test.for([
  ['{"a":.*}', '{"a":1}'],
  [raw`(?P<first_name>\p{Greek})\p{^L}`, 'λ1'],
])('%s, which Java refuses, keeps its plain meaning', async ([pattern, value]) => {
  expect([await extent(pattern, value), await extent(pattern, 'a')]).toEqual(['whole', 'none']);
});

test.for([
  [raw`(a)\1`, 'back-references'],
  [raw`(?<n>a)\k<n>`, 'back-references'],
  ['a(?=b)', 'look-ahead'],
  ['(?<!a)b', 'look-behind'],
  ['a*+', 'possessive'],
  ['a{2,}+', 'possessive'],
  ['(?>a)', 'atomic'],
  [raw`\X`, 'grapheme'],
  [raw`a\b{g}`, 'grapheme'],
  [raw`\N{DIGIT ONE}`, 'character names'],
  [raw`\p{InGreek}`, 'Unicode blocks'],
  [raw`\p{IsNothing}`, 'no character property IsNothing'],
  ['(?c)a', 'flags'],
  ['[a&&]', 'both sides'],
  ['[a&&[b]&c]', 'write this &'],
  [raw`(\R\n)+`, 'repeated group'],
  ['a{2}{3}', 'nothing to repeat'],
  ['a{3,2}', 'not a valid count'],
  ['[z-a]', 'backwards'],
  [raw`\y`, 'not a valid escape'],
  ['(a', 'missing closing'],
  ['[a', 'missing closing'],
  ['a)', 'closes no group'],
])('refuses %s', async ([valueRegex, reason]) => {
  await expect(keeps('a', { valueRegex })).rejects.toThrow(new RegExp(`^Iterator it1: valueRegex .*${reason}`));
});

test.for([
  ['repeats written out', '(abcdefghijk){1,1000}'],
  ['repeats written out', `${'('.repeat(40)}^|a${'){2}'.repeat(40)}`],
  ['at most 10000 characters', 'a'.repeat(10_001)],
  ['nested over 200 deep', '('.repeat(5000)],
  ['nested over 200 deep', '['.repeat(5000)],
  ['large character classes', raw`\p{L}`.repeat(1000)],
  ['meet at one place', raw`\b`.repeat(17)],
])('refuses a pattern that is too large: %s', async ([reason, valueRegex]) => {
  await expect(keeps('a', { valueRegex })).rejects.toThrow(reason);
});
