import { describe, expect, test } from 'vitest';
import { Key, leastKeyOfCell, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../../lib/data/key.ts';
import { modelOrder, randomKey } from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

test('omitted fields are empty, and the key is the newest and not deleted', () => {
  expect(new Key('r')).toEqual(new Key('r', '', '', '', 9223372036854775807n, false));
});

test('text stands for its UTF-8 bytes', () => {
  expect(new Key('é😀').row).toEqual(Uint8Array.of(0xc3, 0xa9, 0xf0, 0x9f, 0x98, 0x80));
});

test('keys sort by fields as unsigned bytes, then newest first, then delete markers first', () => {
  const ordered = [
    new Key(''),
    new Key('a', '', '', '', MAX_TIMESTAMP, true),
    new Key('a'),
    new Key('a', '', '', '', 1, true),
    new Key('a', '', '', '', 1),
    new Key('a', '', '', '', -1),
    new Key('a', '', '', '', MIN_TIMESTAMP),
    new Key('a', '', '', 'z'),
    new Key('a', '', 'y'),
    new Key('a', 'x'),
    new Key('a\0'),
    new Key(Uint8Array.of(0x7f)),
    new Key(Uint8Array.of(0x80)),
  ];
  for (const [i, a] of ordered.entries()) {
    expect(ordered.map((b) => Math.sign(a.compare(b)))).toEqual(ordered.map((_, j) => Math.sign(i - j)));
  }
});

test.for(seedsToRun(2))('the order agrees with a model (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const keys = Array.from({ length: 500 }, () => randomKey(random));
  expect(keys.toSorted((a, b) => a.compare(b)).map(String)).toEqual(keys.toSorted(modelOrder).map(String));
});

describe('followingKey', () => {
  const key = new Key('r', 'f', 'q', 'v', 5, true);

  test.for([
    ['row', new Key('r\0')],
    ['family', new Key('r', 'f\0')],
    ['qualifier', new Key('r', 'f', 'q\0')],
    ['visibility', new Key('r', 'f', 'q', 'v\0')],
    ['timestamp', new Key('r', 'f', 'q', 'v', 4, false)],
  ] as const)('at depth %s', ([depth, expected]) => {
    expect(key.followingKey(depth)).toEqual(expected);
  });

  test('after the oldest timestamp comes the next cell', () => {
    expect(new Key('r', 'f', 'q', 'v', MIN_TIMESTAMP).followingKey('timestamp')).toEqual(new Key('r', 'f', 'q', 'v\0'));
  });

  test('there is none at the depth of the delete flag', () => {
    expect(() => key.followingKey('deleted' as never)).toThrow('No key follows at depth deleted');
  });
});

test('the least key of a cell is its delete marker at the greatest timestamp', () => {
  expect(leastKeyOfCell(new Key('r', 'f', 'q', 'v', 5))).toEqual(new Key('r', 'f', 'q', 'v', MAX_TIMESTAMP, true));
});

test.for([
  [1.5, 'whole number'],
  [Number.NaN, 'whole number'],
  [2 ** 53, 'whole number'],
  ['5', 'whole number'],
  [MAX_TIMESTAMP + 1n, '64 signed bits'],
  [MIN_TIMESTAMP - 1n, '64 signed bits'],
] as const)('the timestamp %s is refused', ([timestamp, reason]) => {
  expect(() => new Key('r', '', '', '', timestamp as never)).toThrow(reason);
});

test.for([undefined, null, 5, {}])('a row of %s is refused', (row) => {
  expect(() => new Key(row as never)).toThrow('must be a string or a Uint8Array');
});

test('the text form is safe on a terminal', () => {
  expect(String(new Key('r\x1b\\', 'f', 'q', 'a&b', -5, true))).toBe('r\\x1B\\\\ f:q [a&b] -5 true');
});
