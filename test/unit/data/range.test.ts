import { describe, expect, test } from 'vitest';
import { atOnce } from '../../../lib/base/runtime/steps.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { modelContains, randomKey, randomRange } from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const FF = Uint8Array.of(0xff, 0xff);

/** `[a,c)` is from the first key of row a, included, to the first key of row c, excluded. A blank is no bound. */
function interval(text: string) {
  const [start, end] = text
    .slice(1, -1)
    .split(',')
    .map((row) => (row === '' ? undefined : new Key(row)));
  return new Range(start, end, { startInclusive: text.startsWith('['), endInclusive: text.endsWith(']') });
}

const intervals = (text: string) => text.split(' ').map(interval);
const halfOpen = (start: Key, end: Key | undefined) => new Range(start, end, { endInclusive: false });

describe('construction', () => {
  test('key bounds are included unless told otherwise, and a missing bound is no bound', () => {
    const holds = (range: Range) => ['a', 'b', 'c', 'd'].filter((row) => range.contains(new Key(row))).join('');
    expect(holds(new Range(new Key('b'), new Key('c')))).toBe('bc');
    expect(holds(new Range())).toBe('abcd');
    expect(intervals('(b,d) (,b] [c,) [b,b] [b,b)').map(holds)).toEqual(['c', 'ab', 'cd', 'b', '']);
  });

  test.for(['[b,a]', '(a,a]', '(a,a)'])('%s is refused', (text) => {
    expect(() => interval(text)).toThrow('Start key must be less than end key in range (');
  });

  test.for([
    [{}, '[a,c\0)'],
    [{ startInclusive: false }, '[a\0,c\0)'],
    [{ endInclusive: false }, '[a,c)'],
    [{ startInclusive: false, endInclusive: false }, '[a\0,c)'],
  ] as const)('row bounds take or leave whole rows: %j', ([options, expected]) => {
    expect(new Range('a', 'c', options)).toEqual(interval(expected));
  });

  test('one row runs up to its successor, and the empty row is a bound like any other', () => {
    expect(new Range('r', 'r')).toEqual(interval('[r,r\0)'));
    expect(new Range('', '')).toEqual(halfOpen(new Key(''), new Key('\0')));
  });

  test('the text form shows each end', () => {
    expect(String(new Range())).toBe('(-inf,+inf)');
    const range = new Range(new Key('a', 'f', 'q', 'v', 1), new Key('b', '', '', '', 2), { startInclusive: false });
    expect(String(range)).toBe('(a f:q [v] 1 false,b : [] 2 false]');
  });
});

test.for([
  ['a row', Range.exact('r'), new Key('r'), new Key('r\0')],
  ['a family', Range.exact('r', 'f'), new Key('r', 'f'), new Key('r', 'f\0')],
  ['an empty family', Range.exact('r', ''), new Key('r'), new Key('r', '\0')],
  ['a qualifier', Range.exact('r', 'f', 'q'), new Key('r', 'f', 'q'), new Key('r', 'f', 'q\0')],
  ['a label', Range.exact('r', 'f', 'q', 'v'), new Key('r', 'f', 'q', 'v'), new Key('r', 'f', 'q', 'v\0')],
  ['a version', Range.exact('r', 'f', 'q', 'v', 0), new Key('r', 'f', 'q', 'v', 0), new Key('r', 'f', 'q', 'v', -1)],
] as const)('exact: %s', ([, range, start, end]) => {
  expect(range).toEqual(halfOpen(start, end));
});

test.for([
  ['a row', Range.prefix('ab'), new Key('ab'), new Key('ac')],
  ['a family', Range.prefix('r', 'f'), new Key('r', 'f'), new Key('r', 'g')],
  ['a qualifier', Range.prefix('r', 'f', 'p'), new Key('r', 'f', 'p'), new Key('r', 'f', 'q')],
  ['a label', Range.prefix('r', 'f', 'q', 'v'), new Key('r', 'f', 'q', 'v'), new Key('r', 'f', 'q', 'w')],
  ['trailing 0xFF', Range.prefix(Buffer.of(0x61, 0xff, 0xff)), new Key(Uint8Array.of(0x61, 0xff, 0xff)), new Key('b')],
  ['a row of 0xFF', Range.prefix(FF), new Key(FF), undefined],
  ['an empty row', Range.prefix(''), new Key(''), undefined],
  ['a family of 0xFF', Range.prefix('r', FF), new Key('r', FF), new Key('r\0')],
  ['a qualifier of 0xFF', Range.prefix('r', 'f', FF), new Key('r', 'f', FF), new Key('r', 'f\0')],
  ['a label of 0xFF', Range.prefix('r', 'f', 'q', FF), new Key('r', 'f', 'q', FF), new Key('r', 'f', 'q\0')],
] as const)('prefix: %s', ([, range, start, end]) => {
  expect(range).toEqual(halfOpen(start, end));
});

describe('clip', () => {
  test.for([
    ['[a,d]', '[b,f]', '[b,d]'],
    ['(,)', '(b,c]', '(b,c]'],
    ['(,c)', '[b,)', '[b,c)'],
    ['[a,c)', '(a,c]', '(a,c)'],
    ['[a,b]', '[b,c]', '[b,b]'],
  ])('%s and %s share %s', ([a, b, shared]) => {
    expect(interval(a).clip(interval(b))).toEqual(interval(shared));
    expect(interval(b).clip(interval(a))).toEqual(interval(shared));
  });

  test.for(['[a,b] [c,d]', '[a,b) [b,c]', '[a,b] (b,c]', '(,b) (b,)'])('%s are disjoint', (text) => {
    const [a, b] = intervals(text);
    expect([a.intersect(b), b.intersect(a)]).toEqual([undefined, undefined]);
    expect(() => a.clip(b)).toThrow(`Range ${b} does not overlap ${a}`);
  });
});

test('ranges sort by start, then by end', () => {
  const ordered = intervals('(,a) (,) [a,b) [a,b] [a,c) [a,) (a,b) [b,b]');
  for (const [i, a] of ordered.entries()) {
    expect(ordered.map((b) => Math.sign(a.compare(b)))).toEqual(ordered.map((_, j) => Math.sign(i - j)));
  }
});

describe('mergeOverlapping', () => {
  test.for([
    ['[c,d] [a,b]', '[a,b] [c,d]'],
    ['[a,c] [a,b]', '[a,c]'],
    ['[a,a) [a,b]', '[a,b]'],
    ['[b,d) (a,c]', '(a,d)'],
    ['[a,z] [b,c] [d,e]', '[a,z]'],
    ['[a,b) [b,c]', '[a,c]'],
    ['[a,b] (b,c]', '[a,c]'],
    ['[a,b) (b,c]', '[a,b) (b,c]'],
    ['(,a] (,b) [c,) [d,e]', '(,b) [c,)'],
    ['[b,) (,c]', '(,)'],
  ])('%s become %s', ([given, merged]) => {
    expect(Range.mergeOverlapping(intervals(given))).toEqual(intervals(merged));
    expect(RangeList.of(intervals(given)).toArray()).toEqual(intervals(merged));
  });

  test('a row joins its successor, and no other row', () => {
    const merged = Range.mergeOverlapping(['b', 'a\0', 'a'].map((row) => Range.exact(row)));
    expect(merged).toEqual([new Range('a', 'a\0'), Range.exact('b')]);
  });

  test('no ranges give none', () => {
    expect(Range.mergeOverlapping([])).toEqual([]);
  });
});

test.for(seedsToRun(3))('contains, intersect and mergeOverlapping agree with sets of keys (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const keys = Array.from({ length: 12 }, () => randomKey(random));
  for (let round = 0; round < 100; round++) {
    const ranges = Array.from({ length: 3 }, () => randomRange(random, () => random.pick(keys)));
    const [a, b] = ranges;
    const merged = Range.mergeOverlapping(ranges);
    const actual = keys.map((key) => [
      a.contains(key),
      a.intersect(b)?.contains(key) ?? false,
      merged.filter((range) => range.contains(key)).length,
    ]);
    const expected = keys.map((key) => [
      modelContains(a, key),
      modelContains(a, key) && modelContains(b, key),
      Number(ranges.some((range) => modelContains(range, key))),
    ]);
    expect(actual.join(' ')).toBe(expected.join(' '));
  }
});

test.for(seedsToRun(3))('a list of ranges merges, travels and is cut as its ranges are (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const keys = Array.from({ length: 12 }, () => randomKey(random));
  const someRange = () => randomRange(random, () => random.pick(keys));
  const everything = new Range();
  const holdingKeys = (ranges) => ranges.filter((range) => range.intersect(everything)).join(' ');
  for (let round = 0; round < 300; round++) {
    const ranges = Array.from({ length: 1 + (round % 4) }, someRange);
    const merged = Range.mergeOverlapping(ranges);
    const list = atOnce(RangeList.decode(RangeList.of(ranges).encode()));
    expect(holdingKeys(list.toArray())).toBe(holdingKeys(merged));
    const limits = someRange();
    const parts = merged.flatMap((range) => range.intersect(limits) ?? []);
    expect(holdingKeys(list.within(limits).toArray())).toBe(parts.join(' '));
    expect(`${list.firstWithin(limits)}`).toBe(`${parts[0]}`);
  }
});

test.for(['', 'a long shared start '])('thousands of ranges come out sorted and merged (prefix "%s")', (prefix) => {
  const random = new SeededRandom(1);
  const row = () =>
    prefix + Array.from({ length: random.pick([0, 2, 5, 9]) }, () => random.pick([...'\0abc'])).join('');
  const ranges = Array.from({ length: 5000 }, () => Range.exact(row(), random.pick([undefined, 'f', 'g'])));
  expect(RangeList.of(ranges).toArray().join(' ')).toBe(Range.mergeOverlapping(ranges).join(' '));
});

test.for(seedsToRun(2))('ranges that are sorted in steps come out the same (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const ranges = Array.from({ length: 1000 + random.below(100) }, () => Range.exact(`${random.below(2000)}`));
  const steps = RangeList.inSteps(ranges, 0);
  for (let pauses = 0; pauses < 500; pauses++) expect(steps.next().done).toBe(false);
  expect(atOnce(steps).encode()).toEqual(RangeList.of(ranges).encode());
});
