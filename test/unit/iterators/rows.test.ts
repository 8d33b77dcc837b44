import { describe, expect, test } from 'vitest';
import { checkIterator } from '../../../lib/iterators/authoring/harness.ts';
import { decodeWholeFamily, decodeWholeRow, Key, Range } from '../../../lib/iterators/index.ts';
import { checked, file, hex, only, parse, read, run, show, stackOf } from './support.ts';

const LINES = ['a f:p 2 one', 'a f:q[x] -1', 'a g:p 1 two', 'b f:p 7 three'];
const authorizations = ['x'];

test('VersioningIterator counts identical keys, and passes delete markers on uncounted', async () => {
  const lines = ['r f:q 3 new', 'r f:q 3 old', 'r f:q 2 older', 'r f:r 1'];
  const kept = await checked('VersioningIterator', { maxVersions: '2' }, lines, { compactions: true });
  expect(kept).toEqual(lines.toSpliced(2, 1));
  expect(await run('VersioningIterator', {}, ['r f:q 3', 'r f:q 2 DEL'], { scope: 'minc' })).toEqual([
    'r f:q 3',
    'r f:q 2 DEL',
  ]);
});

describe('WholeRowIterator', () => {
  test("makes one entry of each row, in Accumulo's encoding", async () => {
    const rows = await checkIterator('WholeRowIterator', parse(LINES), { authorizations });
    expect(rows.map(({ key }) => key)).toEqual([new Key('a'), new Key('b')]);
    expect(rows[1].value).toEqual(
      hex('00000001 00000001 66 00000001 70 00000000 0000000000000007 00000005 7468726565'),
    );
    expect(show(rows.flatMap(decodeWholeRow))).toEqual(LINES);
    expect(() => decodeWholeRow({ row: rows[1].row, value: rows[1].value.subarray(0, -1) })).toThrow('whole row');
  });

  test('holds only what lies in the range', async () => {
    const range = new Range(new Key('a', 'g'), 'a');
    const rows = await read(stackOf(file(parse(LINES)), [['WholeRowIterator']]), { range });
    expect(show(rows.flatMap(decodeWholeRow))).toEqual(['a g:p 1 two']);
  });

  test.each(['1K', '1k'])('takes the maxBufferSize %s', async (maxBufferSize) => {
    const wide = Array.from({ length: 9 }, (_, i) => `r f:${i} 1 v`);
    await expect(run('WholeRowIterator', { maxBufferSize }, wide)).rejects.toThrow('more than 1024 bytes');
  });

  test('refuses a row past maxBufferSize, and a delete marker', async () => {
    await expect(run('WholeRowIterator', { maxBufferSize: '200' }, LINES)).rejects.toThrow('more than 200 bytes');
    await expect(run('WholeRowIterator', {}, ['r f:q 1 DEL'], { scope: 'minc' })).rejects.toThrow('delete markers');
  });
});

test('WholeColumnFamilyIterator makes one entry of each family', async () => {
  const families = await checkIterator('WholeColumnFamilyIterator', parse(LINES), { authorizations });
  expect(families.map(({ key }) => key)).toEqual([new Key('a', 'f'), new Key('a', 'g'), new Key('b', 'f')]);
  expect(families[1].value).toEqual(hex('00000001 00000001 70 00000000 0000000000000001 00000003 74776f'));
  expect(show(families.flatMap(decodeWholeFamily))).toEqual(LINES);
});

test('ColumnFamilyCounter counts the entries of each family', async () => {
  expect(await checked('ColumnFamilyCounter', {}, LINES, { authorizations })).toEqual([
    'a f: 2 2',
    'a g: 1 1',
    'b f: 7 1',
  ]);
});

describe('RowDeletingIterator', () => {
  const lines = ['a : 6 x', 'a : 5 DEL_ROW', 'a : 4 DEL_ROW', 'a f:p 6', 'a f:q 5', 'a g:q -4', 'b f:q 1 DEL_ROW'];
  const visible = ['a : 6 x', 'a f:p 6', 'b f:q 1 DEL_ROW'];

  test('hides what is not newer than the marker', async () => {
    expect(await checked('RowDeletingIterator', {}, lines, { compactions: true })).toEqual(visible);
  });

  test('finds the marker outside the fetched families and the range', async () => {
    expect(await checked('RowDeletingIterator', {}, lines, { columns: [{ family: 'f' }] })).toEqual(visible.slice(1));
    expect(await run('RowDeletingIterator', {}, lines, { range: Range.exact('a', 'g') })).toEqual([]);
  });

  test('keeps the marker unless the compaction is full', async () => {
    expect(await run('RowDeletingIterator', {}, lines, { scope: 'majc' })).toEqual(visible.toSpliced(1, 0, lines[1]));
    expect(await run('RowDeletingIterator', {}, lines, { scope: 'majc', fullCompaction: true })).toEqual(visible);
  });
});

describe('LargeRowFilter', () => {
  const options = { max_columns: '2' };
  const lines = ['a f:1 1', 'a g:2 2', 'b f:1 3', 'b f:2 4', 'b g:3 5', 'c : MAX SUPPRESS_ROW', 'c f:1 6'];

  test('drops large and suppressed rows from scans', async () => {
    expect(await checked('LargeRowFilter', options, lines, { compactions: true })).toEqual(lines.slice(0, 2));
    expect(await run('LargeRowFilter', options, lines, { range: Range.exact('b', 'f', '2') })).toEqual([]);
    expect(await run('LargeRowFilter', options, lines, { range: Range.exact('c'), families: only('f') })).toEqual([]);
  });

  test('keeps a row of one entry even if the limit is 0', async () => {
    expect(await checked('LargeRowFilter', { max_columns: '0' }, [...lines, 'd f:1 7'])).toEqual(['d f:1 7']);
  });

  test('keeps the timestamp of a marker that is there already', async () => {
    const marked = ['a : 7 SUPPRESS_ROW', 'a : 3 DEL', 'a f:1 1'];
    expect(await run('LargeRowFilter', options, marked, { scope: 'minc' })).toEqual(marked.slice(0, 2));
  });

  test('leaves a marker in every compaction, and passes delete markers', async () => {
    const compacted = [...lines.slice(0, 2), 'b : MAX SUPPRESS_ROW', 'c : MAX SUPPRESS_ROW'];
    expect(await run('LargeRowFilter', options, lines, { scope: 'majc', fullCompaction: true })).toEqual(compacted);
    const deletes = ['b a:a 1 DEL', 'b z:z 1 DEL'];
    expect(await run('LargeRowFilter', options, [...lines, ...deletes], { scope: 'minc' })).toEqual(
      compacted.toSpliced(3, 0, ...deletes),
    );
  });
});

test('FirstEntryInRowIterator skips a row that starts before the range, and seeks past long rows', async () => {
  expect(await checked('FirstEntryInRowIterator', { scansBeforeSeek: '3' }, LINES)).toEqual([LINES[0], LINES[3]]);
  expect(await run('FirstEntryInRowIterator', {}, LINES, { range: new Range(new Key('a', 'g')) })).toEqual([LINES[3]]);
  const source = file(parse(Array.from({ length: 1000 }, (_, i) => `r${i % 2} f:${i} 1`)));
  expect(await read(stackOf(source, [['FirstEntryInRowIterator']]))).toHaveLength(2);
  expect(source.counts.entries).toBeLessThan(30);
});

test('SortedKeyIterator empties values', async () => {
  expect(await checked('SortedKeyIterator', {}, LINES)).toEqual(['a f:p 2', 'a g:p 1', 'b f:p 7']);
});

test('DevNull returns nothing', async () => {
  expect(await checked('DevNull', {}, LINES, { compactions: true })).toEqual([]);
});

test('DebugIterator passes everything and logs each call', async () => {
  const logged = [];
  const more = { authorizations, families: only('f', 'g'), log: (line) => logged.push(line) };
  expect(await run('DebugIterator', {}, LINES, more)).toEqual(LINES);
  expect(logged).toEqual([
    'seek (-inf,+inf) only [f,g]',
    'next: 4 entries, from a f:p [] 2 false to b f:p [] 7 false',
    'next: the end',
  ]);
});
