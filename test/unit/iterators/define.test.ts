import { describe, expect, test } from 'vitest';
import { checkIterator } from '../../../lib/iterators/authoring/harness.ts';
import {
  decodeWholeRow,
  defineCombiner,
  defineFilter,
  defineIterator,
  defineRowEncoder,
  defineRowFilter,
  defineSeekingFilter,
  defineTransform,
  encodeWholeRow,
  encodings,
  Key,
  Range,
} from '../../../lib/iterators/index.ts';
import { checked, only, parse, run, show } from './support.ts';

const LINES = ['a f:p 1 x', 'a f:q 2 y', 'a g:p 3 keep', 'b f:p 4 z', 'b g:q 5', 'c g:p 6 keep'];

describe('defineFilter', () => {
  const longer = defineFilter({
    name: 'Longer',
    create:
      ({ than }) =>
      (entry) =>
        entry.value.length > Number(than),
  });

  test('takes options, and negate', async () => {
    expect(await checked(longer, { than: '1' }, LINES, { compactions: true })).toEqual([LINES[2], LINES[5]]);
    expect(await checked(longer, { than: '0', negate: 'true' }, LINES)).toEqual([LINES[4]]);
  });

  test('refuses an async function', async () => {
    const filter = defineFilter({ name: 'Late', create: () => async () => false });
    await expect(run(filter, {}, LINES)).rejects.toThrow('must be true or false, not a promise');
  });
});

test('defineCombiner folds newest first', async () => {
  const joining = defineCombiner({
    name: 'Join',
    encoding: encodings.text,
    create: () => (newer, older) => `${older},${newer}`,
  });
  const lines = ['r f:q 4 d', 'r f:q 3 c', 'r f:q 2 b', 'r f:q 1 DEL', 'r f:q 0 a', 'r g:q 2 b', 'r g:q 1 a'];
  expect(await checked(joining, { columns: 'f' }, lines, { compactions: true })).toEqual([
    'r f:q 4 b,c,d',
    ...lines.slice(5),
  ]);
});

describe('defineSeekingFilter', () => {
  const skipping = (advance) =>
    defineSeekingFilter({
      name: 'Skip',
      create: () => (entry) => ({ accept: entry.value.length > 0, advance: advance(entry) }),
    });

  test('skips as far as it is told, across rebuilds', async () => {
    const lines = ['a f:p 9 new', ...LINES];
    expect(
      await checked(
        skipping(() => 'qualifier'),
        {},
        lines,
      ),
    ).toEqual([0, 2, 3, 4, 6].map((i) => lines[i]));
    expect(
      await checked(
        skipping(() => 'family'),
        {},
        lines,
      ),
    ).toEqual([0, 3, 4, 6].map((i) => lines[i]));
    expect(
      await checked(
        skipping(() => 'row'),
        {},
        lines,
      ),
    ).toEqual([0, 4, 6].map((i) => lines[i]));
    expect(
      await checked(
        skipping(() => 'family'),
        { negate: 'true' },
        lines,
      ),
    ).toEqual(['b g:q 5']);
    const hinting = skipping((entry) => (entry.timestamp === 1n ? new Key('a', 'g') : undefined));
    expect(await checked(hinting, {}, LINES)).toEqual([0, 2, 3, 5].map((i) => LINES[i]));
  });

  test('refuses a hint that does not advance', async () => {
    await expect(
      run(
        skipping(({ key }) => key),
        {},
        LINES,
      ),
    ).rejects.toThrow('must lie after the current one');
  });
});

describe('defineRowFilter', () => {
  const keeping = defineRowFilter({
    name: 'Keep',
    create: () =>
      function* (row) {
        for (let entry = yield* row.next(); entry; entry = yield* row.next())
          if (entry.toText().value === 'keep') return true;
        row.skipTo(new Key('z'));
        return false;
      },
  });

  test('judges the whole row, within the fetched families', async () => {
    expect(await checked(keeping, {}, LINES)).toEqual(LINES.filter((line) => line[0] !== 'b'));
    expect(await run(keeping, {}, LINES, { range: Range.exact('a', 'f', 'q') })).toEqual([LINES[1]]);
    expect(await run(keeping, {}, LINES, { families: only('f') })).toEqual([]);
  });

  test('passes the delete markers of a dropped row', async () => {
    const markers = ['b g:z 1 DEL', 'd f:q 1 DEL'];
    expect(await run(keeping, {}, [LINES[3], ...markers], { scope: 'minc' })).toEqual(markers);
  });
});

test('defineRowEncoder encodes rows, and may leave some out', async () => {
  const wide = defineRowEncoder({
    name: 'Wide',
    create: () => (row) => (row.length > 1 ? encodeWholeRow(row) : undefined),
  });
  expect(show((await checkIterator(wide, parse(LINES))).flatMap(decodeWholeRow))).toEqual(LINES.slice(0, 5));
  const lone = ['r f:q 1 value'];
  expect(await run(wide, { maxBufferSize: '136' }, lone)).toEqual([]);
  await expect(run(wide, { maxBufferSize: '135' }, lone)).rejects.toThrow('more than 135 bytes');
});

describe('defineTransform', () => {
  const transform = (depth, keyOf) =>
    defineTransform({
      name: 'Rekey',
      depth,
      create: () => (entries) => entries.map((entry) => ({ key: keyOf(entry), value: entry.value })),
    });
  const swap = ({ row, family, qualifier, timestamp }) => new Key(row, qualifier, family, '', timestamp);
  const relabel = transform(
    'qualifier',
    ({ row, family, qualifier, timestamp, value }) => new Key(row, family, qualifier, value, timestamp),
  );

  test('sorts its output, and then applies the range and the families', async () => {
    const swapped = ['a p:f 1 x', 'a p:g 3 keep', 'a q:f 2 y', 'b p:f 4 z', 'b q:g 5', 'c p:g 6 keep'];
    expect(await checked(transform('row', swap), {}, LINES)).toEqual(swapped);
    expect(await checked(transform('row', swap), {}, LINES, { columns: [{ family: 'q' }] })).toEqual([
      swapped[2],
      swapped[4],
    ]);
    expect(await run(transform('row', swap), {}, LINES, { range: Range.exact('a', 'p', 'g') })).toEqual([swapped[1]]);
  });

  test('checks the labels that it makes', async () => {
    const lines = ['r f:a 1 x', 'r f:b 1 y', 'r f:c 1 x&'];
    expect(await checked(relabel, {}, lines)).toEqual(['r f:a[x] 1 x', 'r f:b[y] 1 y']);
    expect(await run(relabel, { authorizations: 'y' }, lines)).toEqual(['r f:b[y] 1 y']);
    await expect(run(relabel, {}, lines, { scope: 'minc' })).rejects.toThrow('malformed visibility label');
    expect(await run(relabel, { authorizations: 'y' }, [lines[0], 'r f:z 1 DEL'], { scope: 'minc' })).toEqual([
      'r f:a[x] 1 x',
      'r f:z 1 DEL',
    ]);
  });

  test('may change neither the prefix nor too much', async () => {
    await expect(run(transform('family', swap), {}, LINES)).rejects.toThrow('only the part of a key after the family');
    await expect(run(transform('row', swap), { maxBufferSize: '300' }, LINES)).rejects.toThrow('more than 300 bytes');
  });
});

describe('defineIterator', () => {
  const rowCounter = (resumesAt = undefined) =>
    defineIterator({
      name: 'Count',
      create: () =>
        function* (cursor, range, families) {
          if (range.start) cursor.seek(new Range(range.start.row, range.end), families);
          for (let first = yield* cursor.peek('row'); first; first = yield* cursor.peek('row')) {
            let count = 0;
            const { row } = first.toText();
            for (; (yield* cursor.peek(resumesAt))?.toText().row === row; count++) yield* cursor.next();
            yield { key: new Key(row, 'count'), value: String(count) };
          }
        },
    });

  test('runs a generator against a cursor', async () => {
    expect(await checked(rowCounter(), {}, LINES)).toEqual(['a count: MAX 3', 'b count: MAX 2', 'c count: MAX 1']);
  });

  test('gives forks that move on their own', async () => {
    const joining = defineIterator({
      name: 'Join',
      create: () =>
        function* (cursor) {
          const lookup = cursor.fork();
          for (let entry = yield* cursor.next('visibility'); entry; entry = yield* cursor.next('visibility')) {
            lookup.seek(Range.exact(entry.row, 'g', entry.qualifier));
            yield { key: entry.key, value: (yield* lookup.peek())?.value ?? '?' };
          }
        },
    });
    const joined = await checked(joining, {}, LINES, { columns: [{ family: 'f' }] });
    expect(joined).toEqual(['a f:p 1 keep', 'a f:q 2 ?', 'b f:p 4 ?']);
  });

  describe('the harness catches', () => {
    test('an iterator that cannot resume', async () => {
      const numbering = defineIterator({
        name: 'Number',
        create: () =>
          function* (cursor) {
            let count = 0;
            for (let entry = yield* cursor.next(); entry; entry = yield* cursor.next())
              yield { key: entry.key, value: `${count++}` };
          },
      });
      await expect(checked(numbering, {}, LINES)).rejects.toThrow(
        'Iterator Number: when rebuilt after a f:p [] 1 false, it returned a f:q [] 2 false -> 0 where a plain scan has a f:q [] 2 false -> 1',
      );
    });

    test('a frontier past what is held back', async () => {
      await expect(checked(rowCounter('family'), {}, LINES)).rejects.toThrow('before it has returned a count:');
    });

    test('state that outlives a seek', async () => {
      const seen = () => {
        const keys = new Set();
        return ({ key }) => !keys.has(`${key}`) && keys.add(`${key}`).size > 0;
      };
      await expect(checked(defineFilter({ name: 'Once', create: seen }), {}, LINES)).rejects.toThrow(
        'when sought again',
      );
    });

    test('a combiner that is not associative', async () => {
      const subtracting = defineCombiner({
        name: 'Minus',
        encoding: encodings.long.STRING,
        create: () => (a, b) => a - b,
      });
      const lines = ['r f:q 3 9', 'r f:q 2 4', 'r f:q 1 1'];
      expect(await checked(subtracting, { all: 'true' }, lines)).toEqual(['r f:q 3 4']);
      await expect(checked(subtracting, { all: 'true' }, lines, { compactions: true })).rejects.toThrow(
        'after a partial compaction',
      );
    });

    test('a dropped delete marker', async () => {
      const dropping = defineIterator({
        name: 'Puts',
        create: () =>
          function* (cursor) {
            for (let entry = yield* cursor.next(); entry; entry = yield* cursor.next())
              if (!entry.key.deleted) yield entry;
          },
      });
      await expect(checked(dropping, {}, ['r f:q 2 DEL', 'r f:q 1 old'], { compactions: true })).rejects.toThrow(
        'it returned r f:q [] 1 false -> old where a plain scan has nothing more',
      );
    });
  });
});
