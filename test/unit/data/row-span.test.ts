import { expect, test } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { Key, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../../lib/data/key.ts';
import {
  ALL_ROWS,
  compareSpanEnds,
  compareSpanStarts,
  cutSpan,
  findByRow,
  firstRowOf,
  intersectSpans,
  type RowSpan,
  rangeOfSpan,
  sameSpan,
  spanHolds,
  subtractSpans,
  tabletName,
} from '../../../lib/data/row-span.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const BOUNDS = ['', 'b', 'b\0', 'd', 'f'];
const ROWS = ['', '\0', 'a', 'b', 'b\0', 'b\0\0', 'c', 'd', 'd\0', 'f', 'f\0'];

function span(after?: string, through?: string): RowSpan {
  const bound = (row?: string) => (row === undefined ? undefined : toBytes(row));
  return { after: bound(after), through: bound(through) };
}

/** Every span that the bounds can make, with its rows worked out from the text. */
const SPANS = [undefined, ...BOUNDS].flatMap((after) =>
  [...BOUNDS, undefined]
    .filter((through) => after === undefined || through === undefined || after < through)
    .map((through) => ({
      rows: span(after, through),
      held: ROWS.filter((row) => (after === undefined || row > after) && (through === undefined || row <= through)),
    })),
);

const heldBy = (rows: RowSpan) => ROWS.filter((row) => spanHolds(rows, toBytes(row)));

test('a span holds the rows after its first bound, through its second', () => {
  for (const { rows, held } of SPANS) {
    expect(heldBy(rows)).toEqual(held);
    expect(ROWS.filter((row) => spanHolds(rows, toBytes(`zz${row}zz`), 2, 2 + row.length))).toEqual(held);
    expect(firstRowOf(rows)).toEqual(toBytes(held[0]));
  }
});

test("a span's range holds every key of its rows, and no other", () => {
  const firstKey = (row: string) => new Key(row, '', '', '', MAX_TIMESTAMP, true);
  const lateKey = (row: string) => new Key(row, Uint8Array.of(0xff), 'q', 'v', MIN_TIMESTAMP);
  for (const { rows, held } of SPANS) {
    for (const keyOf of [firstKey, lateKey]) {
      expect(ROWS.filter((row) => rangeOfSpan(rows).contains(keyOf(row)))).toEqual(held);
    }
  }
});

test('any two spans compare and intersect as their rows do', () => {
  const place = (row: string | undefined) => ROWS.indexOf(row as string);
  for (const a of SPANS) {
    for (const b of SPANS) {
      const shared = intersectSpans(a.rows, b.rows);
      const expected = a.held.filter((row) => b.held.includes(row));
      expect(shared && heldBy(shared)).toEqual(expected.length === 0 ? undefined : expected);
      expect(sameSpan(a.rows, b.rows)).toBe(a === b);
      expect(Math.sign(compareSpanStarts(a.rows, b.rows))).toBe(Math.sign(place(a.held[0]) - place(b.held[0])));
      expect(Math.sign(compareSpanEnds(a.rows, b.rows))).toBe(Math.sign(place(a.held.at(-1)) - place(b.held.at(-1))));
    }
  }
});

test.for(seedsToRun(2))('subtracting spans leaves each other row once, in order (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  for (let round = 0; round < 300; round++) {
    const whole = random.pick(SPANS);
    const removed = Array.from({ length: random.below(4) }, () => random.pick(SPANS));
    const left = subtractSpans(
      [whole.rows],
      removed.map(({ rows }) => rows),
    ).map(heldBy);
    expect(left.flat()).toEqual(whole.held.filter((row) => !removed.some(({ held }) => held.includes(row))));
    expect(left).not.toContainEqual([]);
  }
});

test('cutting a span gives adjacent parts, each ending with its cut', () => {
  expect(cutSpan(ALL_ROWS, ['b', 'd'].map(toBytes))).toEqual([span(undefined, 'b'), span('b', 'd'), span('d')]);
  expect(cutSpan(span('a', 'z'), [])).toEqual([span('a', 'z')]);
});

test('findByRow finds the item that holds a row, and none in a gap', () => {
  const items = [span('', 'b'), span('b', 'c'), span('d', 'f')].map((rows) => ({ rows }));
  expect(ROWS.map((row) => findByRow(items, toBytes(row)))).toEqual([-1, 0, 0, 0, 1, 1, 1, -1, 2, 2, -1]);
  expect(findByRow(items, toBytes('aea'), 1, 2)).toBe(2);
  expect(findByRow([{ rows: ALL_ROWS }], toBytes(''))).toBe(0);
  expect(findByRow([], toBytes('a'))).toBe(-1);
});

test.for([
  ['3<<', ALL_ROWS],
  ['3;m;g', span('g', 'm')],
  ['3<;m', span('m')],
  ['3;m<', span(undefined, 'm')],
  ['3;a\\;b\\<\\x00;', span('', 'a;b<\0')],
] as const)('a tablet is named %s', ([name, rows]) => {
  expect(tabletName('3', rows)).toBe(name);
});
