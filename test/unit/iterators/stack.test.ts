import { describe, expect, test } from 'vitest';
import { CumuloError } from '../../../lib/base/errors.ts';
import { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../../lib/base/runtime/pacer.ts';
import { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { iterators } from '../../../lib/client/scanning/iterators.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { decodeWholeRow, defineFilter, defineIterator, Key, Range } from '../../../lib/iterators/index.ts';
import { Selection } from '../../../lib/iterators/parts/layer.ts';
import { descriptionOf, findIteratorType } from '../../../lib/iterators/registry.ts';
import { checkIterators } from '../../../lib/iterators/stack.ts';
import { PageReader, type Position, rangeFrom } from '../../../tserver-fargate/read/page.ts';
import { KeptEntries } from '../../../tserver-fargate/read/page-content.ts';
import { batchOf, sorted } from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { checked, file, parse, randomLines, read, run, show, stackOf } from './support.ts';

const CORE = 'org.apache.accumulo.core.iterators.';
const SUM = { all: 'true', type: 'STRING' };
const FILTER = ['negate'];
const COMBINER = ['all', 'columns', 'lossy'];
const SLICE = ['minCf', 'maxCf', 'minCq', 'maxCq', 'minInclusive', 'maxInclusive'];

// The class, options that work, its default name, and what `setiter` asks for.
const BUILT_IN = [
  ['user.AgeOffFilter', { ttl: '9998' }, 'ageoff', [...FILTER, 'ttl', 'currentTime']],
  ['user.ColumnAgeOffFilter', { f: '9998' }, 'colageoff', FILTER],
  ['user.TimestampFilter', { end: 'LONG2' }, 'tsfilter', [...FILTER, 'start', 'end', 'startInclusive', 'endInclusive']],
  [
    'user.RegExFilter',
    { valueRegex: '..' },
    'regex',
    [...FILTER, 'rowRegex', 'colfRegex', 'colqRegex', 'valueRegex', 'orFields', 'matchSubstring', 'encoding'],
  ],
  ['user.GrepIterator', { term: '2' }, 'filter', FILTER],
  ['user.ReqVisFilter', {}, 'reqvis', FILTER],
  ['user.VisibilityFilter', {}, 'visibilityFilter', [...FILTER, 'filterInvalid', 'auths']],
  [
    'user.ColumnSliceFilter',
    { endBound: 'q' },
    'columnSlice',
    [...FILTER, 'startBound', 'endBound', 'startInclusive', 'endInclusive'],
  ],
  ['user.CfCqSliceFilter', { minCf: 'f', maxCq: 'p' }, 'ColumnSliceFilter', SLICE],
  ['user.CfCqSliceSeekingFilter', { minCf: 'f', maxCq: 'p' }, 'ColumnSliceFilter', SLICE],
  ['user.SummingCombiner', SUM, 'sum', [...COMBINER, 'type']],
  ['user.MinCombiner', SUM, 'min', [...COMBINER, 'type']],
  ['user.MaxCombiner', SUM, 'max', [...COMBINER, 'type']],
  ['user.SummingArrayCombiner', SUM, 'sumarray', [...COMBINER, 'type']],
  ['user.BigDecimalCombiner$BigDecimalSummingCombiner', SUM, 'bigdecimalcombiner', COMBINER],
  ['user.BigDecimalCombiner$BigDecimalMinCombiner', SUM, 'bigdecimalcombiner', COMBINER],
  ['user.BigDecimalCombiner$BigDecimalMaxCombiner', SUM, 'bigdecimalcombiner', COMBINER],
  ['AggregatingIterator', { f: 'StringSummation', g: 'StringMin' }, 'agg', []],
  ['user.VersioningIterator', { maxVersions: '2' }, 'vers', ['maxVersions']],
  ['user.RowDeletingIterator', {}],
  ['SortedKeyIterator', {}, 'keyset', []],
  ['DebugIterator', {}, 'debug', []],
  // From here on, running one in a partial compaction can change what a scan returns.
  ['user.LargeRowFilter', { max_columns: '6' }, 'LargeRowFilter', ['max_columns']],
  ['user.WholeRowIterator', {}],
  ['user.WholeColumnFamilyIterator', {}, 'wholecolumnfamilyiterator', []],
  ['user.IntersectingIterator', iterators.intersecting({ terms: ['f', 'g'] }).options],
  ['user.IndexedDocIterator', iterators.intersecting({ terms: ['f'] }).options],
  ['FirstEntryInRowIterator', {}, 'firstEntry', ['scansBeforeSeek']],
  ['ColumnFamilyCounter', {}],
  ['OrIterator', { 'or.iterator.columns': 'f,g' }, 'OrIterator', ['or.iterator.columns']],
  ['DevNull', {}],
].map(([name, options, defaultName, prompts]) => ({ name, type: CORE + name, options, defaultName, prompts }));

/** Scans as the server does, with a new stack for each page, and a clock that makes every page late at once. */
async function pages(source, stacked, ranges = [new Range()], maxEntries = 1, tickMs = 600) {
  const entries = [];
  let count = 0;
  let from: Position | undefined;
  do {
    let now = 0;
    const clock = { monotonicMs: () => (now += tickMs / 3), yield: async () => {}, after: () => () => {} };
    const rest = ranges.flatMap((range) => (from ? (range.intersect(rangeFrom(from)) ?? []) : range));
    const page = new KeptEntries({ maxEntries, maxBytes: 1e6, maxRows: Infinity });
    from = await Deadline.after(clock, 10_000, 'The scan', (deadline) => {
      const pacer = new Pacer(new YieldQueue(clock), 'scans', deadline, 'The scan found no place to resume from');
      const reader = new PageReader(ALL_FAMILIES, { pacer, claim: () => undefined });
      return reader.read(stackOf(source, stacked, { pacer }), rest, from, page);
    });
    entries.push(...page.finish().flatMap((batch) => [...new Entries(batch)]));
    expect(++count).toBeLessThan(1000);
  } while (from !== undefined);
  return entries;
}

const mostlyHidden = batchOf(
  sorted(
    parse(
      'a f:p 1 1',
      'a g:p 1 1',
      Array.from({ length: 600 }, (_, i) => `m${i} f:p[hidden] 1 1`),
      'z f:p 1 2',
      'z g:p 1 2',
    ),
  ),
);

describe.each(BUILT_IN)('$name', (builtIn) => {
  const { name, type, options, defaultName, prompts } = builtIn;

  test('has its short name, and describes itself as Accumulo does', () => {
    const shortName = name.split(/[.$]/).at(-1);
    const byShortName = findIteratorType(shortName);
    expect(byShortName.byJavaName ?? byShortName).toBe(findIteratorType(type));
    const described = descriptionOf(findIteratorType(type));
    expect(
      described && [described.className, described.defaultName, described.namedOptions.map((each) => each.name)],
    ).toEqual(defaultName && [shortName, defaultName, prompts]);
    expect(described?.freeForm !== undefined).toBe(['colageoff', 'agg'].includes(defaultName));
  });

  test.each(seedsToRun(1))('passes the harness, and pages give what one pass gives (seed %i)', async (seed) => {
    const position = BUILT_IN.indexOf(builtIn);
    const values = name.includes('RowDeleting') ? ['1', 'DEL_ROW'] : undefined;
    // Deleting a row's marker cannot bring back what a compaction has already dropped.
    const lines = randomLines(new SeededRandom(seed * 100 + position), 30, values).filter(
      (line) => !/ : . DEL$/.test(line),
    );
    const compactions = position < BUILT_IN.findIndex((each) => each.name === 'user.LargeRowFilter');
    const onePass = await checked(type, options, lines, { compactions });
    expect(show(await pages(file(parse(lines)), [[type, options]], undefined, 1, 0))).toEqual(onePass);
  });

  test('gets through a long stretch of hidden entries in short pages', async () => {
    const onePass = await read(stackOf(file(mostlyHidden), [[type, options]]));
    expect(show(await pages(file(mostlyHidden, 8), [[type, options]], undefined, 100))).toEqual(show(onePass));
  });
});

test.each([
  'GrepIterator',
  'VersioningIterator',
  'WholeRowIterator',
  'RowDeletingIterator',
  'LargeRowFilter',
  'IntersectingIterator',
])('%s also has its old class name', (name) => expect(findIteratorType(CORE + name)).toBe(findIteratorType(name)));

test('a whole row that starts inside the range is returned once', async () => {
  const lines = ['a f:p 1', 'a g:p 1', 'b f:p 1', 'c f:p 1', 'c g:p 1', 'c h:p 1'];
  const ranges = [new Range(new Key('a', 'g'), new Key('c', 'g')), Range.exact('c', 'h')];
  const rows = await pages(file(parse(lines), 100), [['WholeRowIterator']], ranges, 1, 0);
  expect(show(rows.flatMap(decodeWholeRow))).toEqual([1, 2, 3, 5].map((i) => lines[i]));
});

test.each([
  ['VersioningIterator', {}],
  ['SummingCombiner', SUM],
])("a version written at %s's frontier is not missed", async (type, options) => {
  const stacked = [
    ['GrepIterator', { term: '7' }],
    [type, options],
  ];
  const lines = ['r f:q 5 1', 'r f:q 4 7'];
  const stack = stackOf(file(parse(lines), 1), stacked);
  stack.seek(new Range(), ALL_FAMILIES);
  expect((await stack.next()).count).toBe(0);
  const resumed = stackOf(file(parse('r f:q 6 70', lines)), stacked);
  expect(await read(resumed, { range: new Range(stack.frontier()) })).toHaveLength(1);
});

describe('failures', () => {
  const lines = ['a f:q 1 1', 'b f:q 1 2'];
  const emitting = (...rows) =>
    defineIterator({
      name: 'Emit',
      create: () =>
        function* () {
          for (const row of rows) yield { key: new Key(row), value: '' };
        },
    });
  const failure = (message) => ({ code: 'ITERATOR_FAILED', message });

  test('name the iterator that threw, not those around it', async () => {
    const throwing = defineFilter({ name: 'Throw', create: () => (entry) => entry.missing.length > 0 });
    const stack = stackOf(file(parse(lines)), [['SummingCombiner', SUM], [throwing], ['WholeRowIterator']]);
    await expect(read(stack)).rejects.toMatchObject(failure(expect.stringMatching(/^Iterator it2: Cannot read/)));
  });

  test('include keys out of order, and rows outside the range', async () => {
    await expect(run(emitting('b', 'a'), {}, lines)).rejects.toMatchObject(
      failure('Iterator it1: it returned keys out of order'),
    );
    await expect(run(emitting('z'), {}, lines, { range: new Range('a', 'b') })).rejects.toThrow(
      'a row outside the range',
    );
    const reversing = { names: ['Reverse'], create: (source) => new Selection(source, (batch) => batch.pick([1, 0])) };
    await expect(run(reversing, {}, lines, { scope: 'minc' })).rejects.toThrow('out of order');
  });

  test('of storage pass unchanged, even if an iterator swallows them', async () => {
    const error = new CumuloError('CORRUPT', 'a block fails its checksum');
    const broken = { ...file([]), next: () => Promise.reject(error) };
    await expect(read(stackOf(broken, [['WholeRowIterator'], ['VersioningIterator']]))).rejects.toBe(error);
    const swallowing = {
      names: ['Swallow'],
      create: (source) => ({
        seek: (...args) => source.seek(...args),
        next: () => source.next().catch(() => undefined),
      }),
    };
    await expect(read(stackOf(broken, [[swallowing]]))).rejects.toBe(error);
  });

  test.each([
    ['AgeOfFilter', {}, 'there is no iterator AgeOfFilter. Did you mean AgeOffFilter?'],
    ['AgeOffFilter', {}, 'the option ttl is required'],
    ['AgeOffFilter', { ttl: '1d' }, "ttl must be a whole number of at most 64 bits, not '1d'"],
    ['ColumnAgeOffFilter', { 'a b': '1' }, 'a column must be'],
    ['TimestampFilter', {}, 'start or end is required'],
    ['TimestampFilter', { start: '19990101000000Z' }, 'start must be a time'],
    ['TimestampFilter', { end: '19990230000000GMT' }, 'end must be a time'],
    ['RegExFilter', { encoding: 'morse' }, 'encoding must be'],
    ['GrepIterator', {}, 'term is required'],
    ['ColumnSliceFilter', { startBound: 'b', endBound: 'a' }, 'must not sort after'],
    ['SummingCombiner', { type: 'STRING' }, 'columns is required'],
    ['SummingCombiner', { columns: 'a:b:c', type: 'STRING' }, 'a column must be'],
    ['SummingCombiner', { all: 'true', type: 'string' }, 'type must be VARLEN, FIXEDLEN or STRING'],
    ['AggregatingIterator', { f: 'Average' }, 'an aggregator must be one of'],
    ['VersioningIterator', { maxVersions: '0' }, 'maxVersions must be 1 or more'],
    ['LargeRowFilter', {}, 'max_columns is required'],
    ['IntersectingIterator', { columnFamilies: 'dGhl\n', notFlag: 'AQ==' }, 'must not be negated'],
    ['IntersectingIterator', { columnFamilies: 'the,white' }, 'Not base64'],
    ['WholeRowIterator', { maxBufferSize: 'big' }, 'maxBufferSize must be a size'],
  ])('%s refuses %j', (type, options, reason) => {
    return expect(checkIterators([{ priority: 1, name: 'mine', type, options }], 'scan', {})).rejects.toThrow(
      expect.objectContaining(
        failure(expect.stringMatching(new RegExp(`^Iterator mine: .*${reason.replace('?', '')}`))),
      ),
    );
  });
});

describe("the client's helpers", () => {
  const lines = ['a : 1 DEL_ROW', 'a d.é:x 1 3', 'b d.é:x 9000 4', 'b d.é:x 2 5', 'b e:y 3 6'];

  test.each([
    [iterators.sum({ columns: [{ family: 'd.é', qualifier: 'x' }] }), [0, 1, 'b d.é:x 9000 9', 4]],
    [iterators.max({ columns: [{ family: 'd.é' }] }), [0, 1, 'b d.é:x 9000 5', 4]],
    [iterators.min({ columns: 'all', lossy: true }), [`a : 1 ${2n ** 63n - 1n}`, 1, 2, 4]],
    [iterators.rowDeleting(), [2, 3, 4]],
    [iterators.ageOff({ ttlMs: 1000 }), [2]],
    [iterators.timestamps({ start: new Date(2), end: 3n, endInclusive: false }), [3]],
    [iterators.versioning({ maxVersions: 1 }), [0, 1, 2, 4]],
    [iterators.grep({ term: 'é', negate: true }), [0, 4]],
    [iterators.regex({ row: 'b', family: 'd.*', qualifier: 'x', value: '5' }), [3]],
    [iterators.columnSlice({ start: 'y' }), [4]],
    [iterators.firstEntryInRow(), [0, 2]],
    [iterators.keysOnly(), lines.map((line) => line.replace(/ \S+$/, ''))],
  ])('$name', async ({ type, options }, expected) => {
    expect(await run(type, options, lines)).toEqual(expected.map((each) => lines[each] ?? each));
  });

  test('take a place in the stack', () => {
    expect(iterators.wholeRow({ priority: 3, name: 'rows' })).toEqual({
      priority: 3,
      name: 'rows',
      type: 'WholeRowIterator',
      options: {},
    });
  });
});
