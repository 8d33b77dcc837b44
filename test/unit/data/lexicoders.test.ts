import { expect, test } from 'vitest';
import { lexicoders } from '../../../lib/data/lexicoders/index.ts';

const { bytes, text, string, ulong, uinteger, long, integer, date, double, float, bigInteger, uuid } = lexicoders;
const { pair, list, sequence, reverse } = lexicoders;
const hex = (digits: string) => new Uint8Array(Buffer.from(digits.replaceAll(' ', ''), 'hex'));

test.each([
  ['bytes', bytes, hex('00 ff'), '00 ff'],
  ['text', text, hex('61'), '61'],
  ['string', string, 'é', 'c3 a9'],
  ['ulong', ulong, 0n, '00'],
  ['ulong', ulong, 256n, '02 01 00'],
  ['ulong', ulong, 2n ** 63n, '08 80 00 00 00 00 00 00 00'],
  ['ulong', ulong, 2n ** 64n - 2n, '0F FE'],
  ['ulong', ulong, 2n ** 64n - 1n, '10'],
  ['uinteger', uinteger, 1, '01 01'],
  ['uinteger', uinteger, 2 ** 32 - 2, '07 FE'],
  ['uinteger', uinteger, 2 ** 32 - 1, '08'],
  ['long', long, 1n, '08 80 00 00 00 00 00 00 01'],
  ['long', long, -(2n ** 63n), '00'],
  ['integer', integer, -1, '04 7F FF FF FF'],
  ['date', date, new Date(1), '08 80 00 00 00 00 00 00 01'],
  ['double', double, 1, '08 BF F0 00 00 00 00 00 00'],
  ['float', float, -1, '04 40 7F FF FF'],
  ['bigInteger', bigInteger, 0n, '80 00 00 01 80'],
  ['bigInteger', bigInteger, 128n, '80 00 00 02 80 80'],
  ['bigInteger', bigInteger, -1n, '7F FF FF FF 7F'],
  ['uuid', uuid, '00000000-0000-0001-8000-000000000002', '8000000000000001 0000000000000002'],
  ['pair', pair(string, bytes), ['a', hex('00 01 02')], '61 00 01 01 01 02 02'],
  ['list', list(string), ['a', 'b'], '61 00 62'],
  ['sequence', sequence(string), [], ''],
  ['sequence', sequence(string), ['a', 'b'], '61 00 62 00'],
  ['reverse', reverse(string), 'a', '9E FF'],
  ['reverse', reverse(string), '', 'FF'],
])("%s has Accumulo's bytes (%#)", (_name, lexicoder, value, encoded) => {
  expect(lexicoder.encode(value)).toEqual(hex(encoded));
  expect(lexicoder.decode(hex(encoded))).toEqual(value);
});

/** Ascending numbers on both sides of each power of two, from both ends of the span. */
function around(least: bigint, most: bigint) {
  const powers = Array.from({ length: 80 }, (_, i) => 2n ** BigInt(i)).flatMap((n) => [n - 1n, n, -n, -n - 1n]);
  const values = new Set([0n, least, most].flatMap((origin) => powers.map((power) => origin + power)));
  return [...values].filter((value) => value >= least && value <= most).sort((a, b) => (a < b ? -1 : 1));
}

const STRINGS = ['', '\0', '\0\0', '\x01', '\x02', 'a', 'a\0', 'a\x01', 'b'];
const INFINITY = Number.POSITIVE_INFINITY;

test.each([
  ['ulong', ulong, around(0n, 2n ** 64n - 1n)],
  ['long', long, around(-(2n ** 63n), 2n ** 63n - 1n)],
  ['uinteger', uinteger, around(0n, 2n ** 32n - 1n).map(Number)],
  ['integer', integer, around(-(2n ** 31n), 2n ** 31n - 1n).map(Number)],
  ['bigInteger', bigInteger, around(-(2n ** 75n), 2n ** 75n)],
  ['double', double, [-INFINITY, -1e300, -1, -5e-324, -0, 0, 5e-324, 1.5, 1e300, INFINITY, -Number.NaN]],
  ['float', float, [-INFINITY, -1.5, -0, 0, 2 ** -149, 1, 2 ** 127, INFINITY, Number.NaN]],
  ['date', date, [-8.64e15, -1, 0, 1, 8.64e15].map((ms) => new Date(ms))],
  ['pair', pair(string, integer), STRINGS.flatMap((first) => [-1, 0, 1].map((second) => [first, second]))],
  ['list', list(string), STRINGS.flatMap((first) => [[first], ...STRINGS.map((second) => [first, second])])],
  ['sequence', sequence(list(string)), [[], [['']], [[''], ['']], [['', '']], [['a']], [['a'], ['\0']]]],
  ['reverse', reverse(string), STRINGS.toReversed()],
])('%s keeps order and comes back the same', (_name, lexicoder, ascending) => {
  const encoded = ascending.map((value) => lexicoder.encode(value));
  expect(
    encoded
      .toReversed()
      .sort(Buffer.compare)
      .map((each) => lexicoder.decode(each)),
  ).toEqual(ascending);
});

test.each([
  [ulong, -1n, 'from 0 to 18446744073709551615'],
  [long, 2n ** 63n, 'to 9223372036854775807'],
  [integer, 1.5, 'whole number'],
  [double, '1', 'must be a number'],
  [date, new Date(Number.NaN), 'valid Date'],
  [uuid, 'not-a-uuid', '32 hexadecimal digits'],
  [list(string), [], 'cannot be empty'],
])('a value that does not fit is refused (%#)', (lexicoder, value, reason) => {
  expect(() => lexicoder.encode(value)).toThrow(reason);
});

test.each([
  [long, ''],
  [long, '02 01'],
  [integer, '09'],
  [bigInteger, '80 00 00 02 80'],
  [uuid, '00'],
  [date, '10'],
  [pair(string, string), '61'],
  [list(string), '61 01'],
  [sequence(string), '61 00 62'],
  [reverse(string), '9E'],
])('bytes in another encoding are refused (%#)', (lexicoder, encoded) => {
  expect(() => lexicoder.decode(hex(encoded))).toThrow('not a lexicoded');
});
