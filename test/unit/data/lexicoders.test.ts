import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Key, Mutation } from '../../../lib/client/index.ts';
import { lexicoders } from '../../../lib/data/lexicoders/index.ts';
import { startCluster } from '../../support/cluster.ts';

const { string, ulong, uinteger, long, integer, date, double, float, bigInteger, uuid } = lexicoders;
const { pair, tuple, list, sequence, reverse } = lexicoders;
const hex = (digits: string) => new Uint8Array(Buffer.from(digits.replaceAll(' ', ''), 'hex'));

/** Each is a lexicoder, a value written as text, and its bytes. Python's tests read them too. */
const VECTORS = JSON.parse(readFileSync(new URL('lexicoder-vectors.json', import.meta.url), 'utf8'));
const PARSERS = { bytes: hex, text: hex, string: String, uuid: String, date: (iso) => new Date(iso) };

function lexicoderOf(kind) {
  return Array.isArray(kind) ? lexicoders[kind[0]](...kind.slice(1).map(lexicoderOf)) : lexicoders[kind];
}

function parsed(kind, written) {
  if (!Array.isArray(kind)) return (PARSERS[kind] ?? (/long|big/.test(kind) ? BigInt : Number))(written);
  if (kind[0] === 'reverse') return parsed(kind[1], written);
  return written.map((each, i) => parsed(kind[i + 1] ?? kind[1], each));
}

test.each(VECTORS)("%j has Accumulo's bytes for %j", (kind, written, encoded) => {
  expect(lexicoderOf(kind).encode(parsed(kind, written))).toEqual(hex(encoded));
  expect(lexicoderOf(kind).decode(hex(encoded))).toEqual(parsed(kind, written));
});

/** Ascending numbers on both sides of each power of two, from both ends of the span. */
function around(least: bigint, most: bigint) {
  const powers = Array.from({ length: 80 }, (_, i) => 2n ** BigInt(i)).flatMap((n) => [n - 1n, n, -n, -n - 1n]);
  const values = new Set([0n, least, most].flatMap((origin) => powers.map((power) => origin + power)));
  return [...values].filter((value) => value >= least && value <= most).sort((a, b) => (a < b ? -1 : 1));
}

const STRINGS = ['', '\0', '\0\0', '\x01', '\x02', 'a', 'a\0', 'a\x01', 'b'];
const TRIPLES = STRINGS.flatMap((a) => [-1, 0].flatMap((b) => STRINGS.map((c) => [a, b, c])));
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
  ['tuple', tuple(string, integer, string), TRIPLES],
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
  [tuple(string, string), ['a'], 'array of 2 elements, not 1'],
  [tuple(string, string), 'ab', 'not a string'],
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
  [tuple(string, string), '61 00 62 00'],
  [list(string), '61 01'],
  [sequence(string), '61 00 62'],
  [reverse(string), '9E'],
])('bytes in another encoding are refused (%#)', (lexicoder, encoded) => {
  expect(() => lexicoder.decode(hex(encoded))).toThrow('not a lexicoded');
});

test("a tuple's prefix range holds the rows that start with those elements, and no others", () => {
  const triple = tuple(string, integer, reverse(string));
  const keys = TRIPLES.map((each) => new Key(triple.encode(each), 'family'));
  for (const leading of TRIPLES.flatMap((each) => [0, 1, 2, 3].map((length) => each.slice(0, length)))) {
    const range = triple.prefixRange(leading);
    expect(keys.map((key) => range.contains(key))).toEqual(
      TRIPLES.map((each) => leading.every((element, i) => element === each[i])),
    );
  }
  expect(() => triple.prefixRange(['a', 1, 'b', 'c'])).toThrow('up to 3 elements, not 4');
  expect(() => triple.prefixRange([undefined, 1])).toThrow('not undefined');
  expect(() => tuple([string, string])).toThrow('a lexicoder for each element');
});

test('an uploaded iterator reads tuples, in scans and in compactions', async () => {
  const { client } = await startCluster();
  const visit = tuple(string, date);
  const visits = ['ann', 'anna'].flatMap((user) => [1, 2].map((ms) => [user, new Date(ms)]));
  await client.tables.create('t');
  await client.write(
    't',
    visits.map((each) => new Mutation(visit.encode(each)).put('', '', '')),
  );
  await client.extensions.upload(
    'since',
    `import { defineFilter, Key, lexicoders } from 'cumulo/iterators';
    const visit = lexicoders.tuple(lexicoders.string, lexicoders.date);
    export default defineFilter({ name: 'since', create: ({ user }) => ({ row }) =>
      visit.prefixRange([user]).contains(new Key(row)) && visit.decode(row)[1] > new Date(1) });`,
  );
  const read = async (options) => (await client.scan('t', options).toArray()).map(({ row }) => visit.decode(row));
  const since = (user) => [{ priority: 30, name: 'since', type: 'since', options: { user } }];

  expect(await read({ range: visit.prefixRange(['ann']) })).toEqual(visits.slice(0, 2));
  expect(await read({ iterators: since('ann') })).toEqual([visits[1]]);
  await client.tables.compact('t', { iterators: since('anna') });
  expect(await read({})).toEqual([visits[3]]);
});
