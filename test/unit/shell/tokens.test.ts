import { expect, test } from 'vitest';
import { tokenize } from '../../../cli/shell/tokens.ts';
import { printable, toLatin1 } from '../../../lib/base/bytes.ts';

const words = (line) => tokenize(line).map(toLatin1);

test.for([
  ['  a   b ', ['a', 'b']],
  ['a\tb', ['a\tb']],
  [`"it's" 'say "hi"'`, ["it's", 'say "hi"']],
  ['a"b c"d', ['a', 'b c', 'd']],
  [`"" ''""`, ['', '', '']],
  [String.raw`a\ b \\x41 \"\' "\"\ "`, ['a b', '\\x41', `"'`, '" ']],
  [String.raw`\x00\xfF\x201 \x22`, ['\0\xff 1', '"']],
  ['é€🌲', ['\xc3\xa9\xe2\x82\xac\xf0\x9f\x8c\xb2']],
  ['a # b', ['a', '#', 'b']],
])('%s', ([line, expected]) => {
  expect(words(line)).toEqual(expected);
});

test.for([
  ['"a', 'missing terminating quote'],
  [String.raw`'a\'`, 'missing terminating quote'],
  ['a\\', 'escape sequence not complete'],
  ['\\x', 'escape sequence not complete'],
  ['\\x4', 'escape sequence not complete'],
  ['\\x4g', 'expected hex character'],
  ['\\x 41', 'expected hex character'],
  ['\\n', 'can only escape'],
  ['\\X41', 'can only escape'],
])('%s is refused', ([line, message]) => {
  expect(() => tokenize(line)).toThrow(message);
});

test('what a scan prints reads back as the same bytes', () => {
  const bytes = Uint8Array.from({ length: 256 }, (_, i) => i);
  expect(tokenize(`"${printable(bytes).replace('"', '\\"')}"`)).toEqual([bytes]);
});
