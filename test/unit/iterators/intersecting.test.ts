import { describe, expect, test } from 'vitest';
import { iterators } from '../../../lib/client/scanning/iterators.ts';
import { Key, Range } from '../../../lib/iterators/index.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { checked, file, only, parse, read, run, show, stackOf } from './support.ts';

const query = (terms, without = []) => iterators.intersecting({ terms, without }).options;

describe('IntersectingIterator', () => {
  const lines = [
    '1 the:a 1',
    '1 the:b 1',
    '1 the:c 1',
    '1 white:b 2',
    '1 white:b 1',
    '1 white:c[x] 1',
    '2 the:d 1',
    '3 the:e 1',
    '3 white:e 1',
  ];
  const columnFamilies = 'dGhl\nd2hpdGU=\n';

  test('finds the documents of each row that have every term', async () => {
    expect(await checked('IntersectingIterator', { columnFamilies }, lines)).toEqual(['1 :b MAX', '3 :e MAX']);
    expect(await run('IntersectingIterator', { columnFamilies }, lines, { authorizations: ['x'] })).toContain(
      '1 :c MAX',
    );
  });

  test('leaves out those with a flagged term', async () => {
    expect(query(['the'], ['white'])).toEqual({ columnFamilies, notFlag: 'AAE=' });
    const found = await checked('IntersectingIterator', { columnFamilies, notFlag: 'AAE=' }, lines);
    expect(found).toEqual(['1 :a MAX', '1 :c MAX', '2 :d MAX']);
  });

  test("ignores the seek's families, and obeys its range", async () => {
    const range = new Range(new Key('1', '', 'b'), new Key('3', '', 'd'));
    const found = await run('IntersectingIterator', query(['the']), lines, { range, families: only('other') });
    expect(found).toEqual(['1 :b MAX', '1 :c MAX', '2 :d MAX']);
  });

  test('reads little of a long list when another is short', async () => {
    const common = Array.from({ length: 5000 }, (_, i) => `bin common:${10000 + i} 1`);
    const source = file(parse(common, 'bin rare:12000 1', 'bin rare:14000 1', 'bin rare:x 1'), 16);
    const found = await read(stackOf(source, [['IntersectingIterator', query(['common', 'rare'])]]));
    expect(show(found)).toEqual(['bin :12000 MAX', 'bin :14000 MAX']);
    expect(source.counts.entries).toBeLessThan(200);
  });

  test.each(seedsToRun(2))('agrees with sets (seed %i)', async (seed) => {
    const random = new SeededRandom(seed);
    const places = [...'123'].flatMap((row) => ['', 'a', 'a\0', 'b', 'c', 'd'].map((document) => [row, document]));
    const index = places.flatMap(([row, document]) =>
      [...'npqz']
        .filter((term) => random.chance(term === 'n' ? 0.3 : 0.7))
        .map((term) => `${row} ${term}:${document}${random.chance(0.1) ? '[hidden]' : ''} 1`),
    );
    const has = (row, term, document) => index.includes(`${row} ${term}:${document} 1`);
    const expected = places.filter(([row, id]) => has(row, 'p', id) && has(row, 'q', id) && !has(row, 'n', id));
    expect(await checked('IntersectingIterator', query(['q', 'p'], ['n']), index)).toEqual(
      expected.map(([row, id]) => `${row} :${id} MAX`),
    );
  });
});

describe('IndexedDocIterator', () => {
  const lines = (index, documents) =>
    [
      `1 ${documents}|txt:d1 1 first`,
      `1 ${documents}|txt:d3 1 third`,
      ...['d1|', 'd1|more', 'd2|7', 'd3|'].map((rest) => `1 ${index}:cat|txt|${rest} 1`),
      ...['d1|9', 'd2|'].map((rest) => `1 ${index}:dog|txt|${rest} 1`),
      `1 ${index}:dogs|txt|d3| 1`,
      `2 ${index}:dog|txt|d3| 1`,
    ].map((line) => line.replaceAll('|', '\0'));

  test('returns each document, or an empty value if it is missing', async () => {
    expect(await checked('IndexedDocIterator', query(['cat', 'dog']), lines('i', 'e'))).toEqual([
      '1 i:\0txt\0d1\0 MAX first',
      '1 i:\0txt\0d2\0 MAX',
    ]);
  });

  test('takes other families, and flags', async () => {
    const options = { ...query(['cat'], ['dog']), indexFamily: 'ix', docFamily: 'z' };
    expect(await checked('FamilyIntersectingIterator', options, lines('ix', 'z'))).toEqual([
      '1 ix:\0txt\0d3\0 MAX third',
    ]);
  });

  test('fails on a malformed index entry', async () => {
    await expect(run('IndexedDocIterator', query(['cat']), ['1 i:cat\0txt 1'])).rejects.toThrow('names no document');
  });
});

test('OrIterator merges families in qualifier order', async () => {
  const lines = ['1 a:x 1 ax', '1 a:z 1 az', '1 b:w 1 bw', '1 c:x 2 cx', '1 c:y 1 cy', '2 c:a 1 ca'];
  expect(await checked('OrIterator', { 'or.iterator.columns': 'a,c' }, lines)).toEqual([
    '1 :x 2 cx',
    '1 :x 1 ax',
    '1 :y 1 cy',
    '1 :z 1 az',
    '2 :a 1 ca',
  ]);
});

test.each([
  ['', ['1 :x 1 none']],
  [',a', ['1 :x 1 none', '1 :y 1 a']],
  ['a,', ['1 :y 1 a']],
  [',', []],
])("OrIterator's list '%s' has the empty family only where Java's split gives it", async (list, expected) => {
  expect(await checked('OrIterator', { 'or.iterator.columns': list }, ['1 :x 1 none', '1 a:y 1 a'])).toEqual(expected);
});
