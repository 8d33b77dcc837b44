import { describe, expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { encodings, Key, Range } from '../../../lib/iterators/index.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { checked, file, hex, parse, randomLines, read, run, show, stackOf } from './support.ts';

const MAX = 2n ** 63n - 1n;
const MIN = -(2n ** 63n);
const ALL = { all: 'true', type: 'STRING' };
const CORE = 'org.apache.accumulo.core.iterators.';

/** The value of a cell with these versions, newest first. It must not matter whether the cell ends its batch. */
async function reduce(type, options, ...values) {
  const cell = (row) => values.map((value, i) => ({ key: new Key(row, 'f', 'q', '', 100 - i), value }));
  const [first, last] = await read(stackOf(file([...cell('a'), ...cell('b')], 100), [[type, options]]));
  expect(last?.value).toEqual(first?.value);
  return first?.value;
}

const reduceText = async (type, options, ...values) => toText(await reduce(type, options, ...values.map(String)));

describe('long encodings', () => {
  test.each([
    ['VARLEN', 127n, '7F'],
    ['VARLEN', 128n, '8F 80'],
    ['VARLEN', 256n, '8E 01 00'],
    ['VARLEN', -1n, 'FF'],
    ['VARLEN', -112n, '90'],
    ['VARLEN', -113n, '87 70'],
    ['VARLEN', MAX, '88 7F FF FF FF FF FF FF FF'],
    ['VARLEN', MIN, '80 7F FF FF FF FF FF FF FF'],
    ['FIXEDLEN', -2n, 'FF FF FF FF FF FF FF FE'],
    ['FIXEDLEN', 2n ** 32n + 5n, '00 00 00 01 00 00 00 05'],
    ['STRING', -12n, '2D 31 32'],
  ])('%s of %s is %s', (type, value, bytes) => {
    expect(encodings.long[type].encode(value)).toEqual(hex(bytes));
    expect(encodings.long[type].decode(hex(bytes))).toBe(value);
  });

  test.each(['STRING', 'FIXEDLEN', 'VARLEN'])('%s sums are exact around every power of two', async (type) => {
    const { encode, decode } = encodings.long[type];
    const values = Array.from({ length: 63 }, (_, i) => 2n ** BigInt(i)).flatMap((n) => [n - 1n, n, -n, -n - 1n]);
    const entries = values.flatMap((value, i) =>
      [value, 3n, value >> 1n]
        .slice(0, 1 + (i % 3))
        .map((each, age) => ({ key: new Key(`${1000 + i}`, '', '', '', -age), value: encode(each) })),
    );
    const sums = await read(stackOf(file(entries, 50), [['SummingCombiner', { all: 'true', type }]]));
    const expected = values.map((value, i) => [value, value + 3n, value + 3n + (value >> 1n)][i % 3]);
    expect(sums.map(({ value }) => decode(value))).toEqual(expected);
    expect(sums.map(({ value }) => value)).toEqual(expected.map(encode));
  });

  test.each(['', ' 1', '1 ', '-', '1.0', '9223372036854775808', '-9223372036854775809', '1'.repeat(400)])(
    'STRING refuses %j',
    (text) => expect(() => encodings.long.STRING.decode(Buffer.from(text))).toThrow('Not a STRING number'),
  );

  test('short input is an error', () => {
    expect(() => encodings.long.FIXEDLEN.decode(hex('00 00 00 00 00 00 01'))).toThrow('FIXEDLEN');
    expect(() => encodings.long.VARLEN.decode(hex('8E 01'))).toThrow('VARLEN');
    expect(() => encodings.longArray.VARLEN.decode(hex('8C 7F FF FF FF 01'))).toThrow('VARLEN');
  });

  test('arrays', () => {
    const { STRING, VARLEN, FIXEDLEN } = encodings.longArray;
    expect(['1,,-3,,', '', ','].map((text) => STRING.decode(Buffer.from(text)))).toEqual([[1n, 0n, -3n], [0n], []]);
    expect(VARLEN.encode([128n, -1n])).toEqual(hex('02 8F 80 FF'));
    expect(FIXEDLEN.encode([1n])).toEqual(hex('01 00 00 00 00 00 00 00 01'));
    for (const { encode, decode } of [STRING, VARLEN, FIXEDLEN])
      expect(decode(encode([MIN, 0n, MAX]))).toEqual([MIN, 0n, MAX]);
  });
});

describe('SummingCombiner', () => {
  test('makes one entry with the newest key of each selected cell, identical keys included', async () => {
    const lines = [
      'r day:a 3 1',
      'r day:a 3 1',
      'r day:a 1 5',
      'r day:a[x] 9 7',
      'r g:n 2 1',
      'r g:n 1 1',
      'r g:o 2 x',
      'r g:o 1 y',
    ];
    const options = { columns: 'day,g:n', type: 'STRING' };
    expect(await checked('SummingCombiner', options, lines, { compactions: true, authorizations: ['x'] })).toEqual([
      'r day:a 3 7',
      'r day:a[x] 9 7',
      'r g:n 2 2',
      'r g:o 2 x',
      'r g:o 1 y',
    ]);
  });

  test('saturates at each addition, newest first', async () => {
    expect(await reduceText('SummingCombiner', ALL, MAX, 5, -10)).toBe(`${MAX - 10n}`);
    expect(await reduceText('SummingCombiner', ALL, MIN, -1)).toBe(`${MIN}`);
    expect(await reduceText('SummingCombiner', ALL, 2 ** 53 - 1, 2)).toBe('9007199254740993');
  });

  test('decodes and encodes a lone value', async () => {
    for (const [given, result] of [
      ['+5', '5'],
      ['007', '7'],
      ['-0', '0'],
      [`${'0'.repeat(30)}${MAX}`, `${MAX}`],
    ]) {
      expect(await reduceText('SummingCombiner', ALL, given)).toBe(result);
    }
    const type = (name) => ({ all: 'true', type: `class:${CORE}LongCombiner$${name}Encoder` });
    expect(await reduce('SummingCombiner', type('VarLen'), hex('8F 05'))).toEqual(hex('05'));
    expect(await reduce('SummingCombiner', type('FixedLen'), hex('0000000000000001 FF'))).toEqual(
      hex('0000000000000001'),
    );
  });

  test('fails on a bad value, and names a labelled cell only in a scan', async () => {
    await expect(run('SummingCombiner', ALL, ['r f:q 1 x', 's f:q 1 1'])).rejects.toThrow(
      'Iterator it1: the value of r f:q [] 1 false is not a 64-bit number of type STRING',
    );
    await expect(run('SummingCombiner', ALL, ['r f:q[secret] 1 x'], { scope: 'majc' })).rejects.toThrow(
      'Iterator it1: a value is not a 64-bit number of type STRING',
    );
  });

  test('ends a run at a delete marker, and passes the marker', async () => {
    const lines = ['r f:q 5 1', 'r f:q 4 2', 'r f:q 3 DEL', 'r f:q 2 4'];
    expect(await run('SummingCombiner', ALL, lines, { scope: 'minc' })).toEqual(['r f:q 5 3', 'r f:q 3 DEL']);
  });

  test('can leave partial major compactions alone', async () => {
    const count = async (more) =>
      (await run('SummingCombiner', { ...ALL, reduceOnFullCompactionOnly: 'true' }, ['r f:q 2 1', 'r f:q 1 1'], more))
        .length;
    expect(await count({ scope: 'majc' })).toBe(2);
    expect(await count({ scope: 'majc', fullCompaction: true })).toBe(1);
    expect(await count({ scope: 'minc' })).toBe(1);
  });

  test('shows no partial sum to a range that starts inside a cell', async () => {
    const range = new Range(new Key('r', 'f', 'q', '', 1));
    expect(await run('SummingCombiner', ALL, ['r f:q 2 1', 'r f:q 1 1', 's f:q 1 9'], { range })).toEqual([
      's f:q 1 9',
    ]);
  });

  test.each(seedsToRun(2))('agrees with adding up a plain scan (seed %i)', async (seed) => {
    const lines = randomLines(new SeededRandom(seed), 50);
    const sums = new Map();
    for (const line of show(await read(stackOf(file(parse(lines)), [], { authorizations: ['x'] })))) {
      const [row, column, timestamp, value] = line.split(' ');
      const [newest, sum] = sums.get(`${row} ${column}`) ?? [timestamp, 0];
      sums.set(`${row} ${column}`, [newest, sum + Number(value)]);
    }
    const result = await checked('SummingCombiner', ALL, lines, { compactions: true, authorizations: ['x'] });
    expect(result).toEqual([...sums].map(([cell, version]) => `${cell} ${version.join(' ')}`));
  });
});

test.each([
  ['SummingCombiner', '-2', '0'],
  ['MinCombiner', '-9007199254740995', `${MAX}`],
  ['MaxCombiner', '9007199254740993', `${MIN}`],
])('%s skips bad values if lossy', async (type, result, ofNothing) => {
  const lossy = { ...ALL, lossy: 'true' };
  expect(await reduceText(type, lossy, 0, 'x', '9007199254740993', '-9007199254740995')).toBe(result);
  expect(await reduceText(type, lossy, 'x')).toBe(ofNothing);
});

test('SummingArrayCombiner adds element by element', async () => {
  expect(await reduceText('SummingArrayCombiner', ALL, '1,2', `${MAX},,7`, '')).toBe(`${MAX},2,7`);
  const type = `class:${CORE}user.SummingArrayCombiner$VarLongArrayEncoder`;
  expect(await reduce('SummingArrayCombiner', { all: 'true', type }, hex('01 7F'), hex('02 01 FF'))).toEqual(
    hex('02 8F 80 FF'),
  );
});

test.each([
  ['SummingCombiner', 'LongCombiner$VarLenEncoder', encodings.long.VARLEN, 200n, 400n],
  ['SummingCombiner', 'LongCombiner$FixedLenEncoder', encodings.long.FIXEDLEN, 200n, 400n],
  ['SummingCombiner', 'LongCombiner$StringEncoder', encodings.long.STRING, 200n, 400n],
  ['SummingArrayCombiner', 'user.SummingArrayCombiner$VarLongArrayEncoder', encodings.longArray.VARLEN, [200n], [400n]],
  [
    'SummingArrayCombiner',
    'user.SummingArrayCombiner$FixedLongArrayEncoder',
    encodings.longArray.FIXEDLEN,
    [200n],
    [400n],
  ],
  ['SummingArrayCombiner', 'user.SummingArrayCombiner$StringArrayEncoder', encodings.longArray.STRING, [200n], [400n]],
])('%s takes the encoder class %s', async (type, encoder, { encode }, half, sum) => {
  const options = { all: 'true', type: `class:${CORE}${encoder}` };
  expect(await reduce(type, options, encode(half), encode(half))).toEqual(encode(sum));
});

describe('BigDecimal combiners', () => {
  test.each([
    ['Summing', ['1.50', '2.5'], '4.00'],
    ['Summing', ['1E+3', '2e3'], '3E+3'],
    ['Summing', ['0.0000001'], '1E-7'],
    ['Summing', ['.000001', '-0.000002'], '-0.000001'],
    ['Summing', ['1E+3', '+0.5'], '1000.5'],
    ['Summing', ['12.30E+5', '-0E+9'], '1.230E+6'],
    ['Summing', ['0.1', '-0.10'], '0.00'],
    ['Min', ['2.0', '2.00', '1E+999999999'], '2.0'],
    ['Min', ['-1', '0', '-1.5'], '-1.5'],
    ['Max', ['-1E+999999999', '0E+5', '0.0', '-3'], '0E+5'],
    ['Max', ['99.9', '1E+2'], '1E+2'],
  ])('%s of %j is %s', async (name, values, result) => {
    expect(await reduceText(`${CORE}user.BigDecimalCombiner$BigDecimal${name}Combiner`, ALL, ...values)).toBe(result);
  });

  test('refuse a sum too long to hold, and text that is no number', async () => {
    await expect(reduce('BigDecimalSummingCombiner', ALL, '1E999999999', '1')).rejects.toThrow(
      'more than 10000 digits',
    );
    await expect(reduce('BigDecimalSummingCombiner', ALL, '.')).rejects.toThrow('is not a decimal');
    expect(await reduce('BigDecimalMinCombiner', { ...ALL, lossy: 'true' }, 'x')).toBeUndefined();
  });
});

test.each([
  ['StringSummation', [`${MAX}`, '1'], Buffer.from(`${MIN}`)],
  ['StringMin', ['3', '-4'], Buffer.from('-4')],
  ['StringMax', ['3', '-4'], Buffer.from('3')],
  ['LongSummation', ['7FFFFFFFFFFFFFFF', '01', '0000000000000001'].map(hex), hex('8000000000000000')],
  ['NumSummation', ['887FFFFFFFFFFFFFFF', '01'].map(hex), hex('887FFFFFFFFFFFFFFF')],
  ['NumArraySummation', ['01 01', '02 01 05'].map(hex), hex('02 02 05')],
])('AggregatingIterator runs %s', async (name, values, result) => {
  const options = { f: 'StringMax', 'f:q': `${CORE}aggregation.${name}` };
  expect(await reduce('AggregatingIterator', options, ...values)).toEqual(new Uint8Array(result));
});
