// Reverse scans, counts and pages against the forward scan, which other tests hold to the model and to Accumulo.
import { afterAll, expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { collect, groupBy } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { iterators, Key, Mutation, Range } from '../../../lib/client/index.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

// Time stands nearly still, until a test makes each look at the clock cost. Pages are then late.
const real = systemRuntime();
const time = { spentMs: 0, msPerLook: 0 };
const monotonicMs = () => {
  time.spentMs += time.msPerLook;
  return time.spentMs + real.clock.monotonicMs() / 1000;
};
const cluster = await MemoryCluster.start({
  servers: 2,
  runtime: { ...real, clock: { ...real.clock, monotonicMs } },
  site: { 'instance.lease.duration': '10m' },
});
afterAll(() => cluster.close());
const client = await cluster.connect();
const channel = cluster.dial('memory://any', { user: 'root', password: 'secret' });

const STACKS = [
  [],
  [],
  [['SummingCombiner', { all: 'true', type: 'STRING' }]],
  [['GrepIterator', { term: '77' }]],
  [['GrepIterator', { term: 'nowhere' }]],
  [['CfCqSliceSeekingFilter', { minCf: 'g' }]],
  [['WholeRowIterator', {}]],
  [['WholeColumnFamilyIterator', {}]],
  [['ColumnFamilyCounter', {}]],
  [['FirstEntryInRowIterator', {}]],
  [['LargeRowFilter', { max_columns: '3' }]],
  [['RowDeletingIterator', {}]],
  [['IntersectingIterator', iterators.intersecting({ terms: ['f', 'g'] }).options]],
  [['OrIterator', { 'or.iterator.columns': 'f,g' }]],
];

const someRow = (random) => `r${String(random.below(150)).padStart(3, '0')}${random.pick(['', '', '', '\0'])}`;
const lineOf = (entry) => `${entry.key} ${Buffer.from(entry.value).toString('hex')}`;
const byRowsBackwards = (entries) => [...groupBy(entries, (entry) => entry.toText().row).values()].reverse().flat();

/** Narrow and wide rows, in several layers of files with deep indexes, and in memory. */
async function createTable(random, table) {
  await client.tables.create(table, {
    limitVersions: random.chance(0.5),
    properties: {
      'table.scan.max.memory': random.pick(['100', '400', '3K', '512K']),
      'table.file.compress.blocksize': random.pick(['40', '300', '100K']),
      'table.file.compress.blocksize.index': random.pick(['100', '128K']),
      'table.compaction.major.ratio': '100',
    },
  });
  if (random.chance(0.4)) await client.tables.setLocalityGroups(table, { own: ['g'] });
  for (let round = 0; round < 4; round++) {
    const mutations = Array.from({ length: random.pick([5, 80]) }, () => {
      const mutation = new Mutation(someRow(random));
      for (let updates = random.chance(0.05) ? 60 : 1 + random.below(3); updates > 0; updates--) {
        const cell = [random.pick(['f', 'g']), `q${random.below(updates * 2)}`];
        const options = { timestamp: random.below(4) };
        if (random.chance(0.15)) mutation.putDelete(...cell, options);
        else mutation.put(...cell, String(random.below(1000)), options);
      }
      return mutation;
    });
    await client.write(table, mutations);
    if (round === 3) break;
    await client.tables.flush(table);
    if (random.chance(0.5)) await client.tables.addSplits(table, [someRow(random), someRow(random)]);
    if (random.chance(0.3)) await client.tables.merge(table);
  }
}

function someRead(random) {
  const someRange = () => {
    const [start, end] = [someRow(random), someRow(random)].sort();
    if (random.chance(0.3)) return new Range(new Key(start, 'f', 'q1'), new Key(end, 'g', 'q1'));
    return new Range(random.pick([undefined, start]), random.pick([undefined, end]));
  };
  return {
    ranges: Array.from({ length: random.pick([1, 1, 3]) }, someRange),
    columns: random.pick([undefined, undefined, [{ family: 'f' }]]),
    iterators: random.pick(STACKS).map(([type, options]) => ({ priority: 5, name: 'i', type, options })),
  };
}

/** The replies to one call after another, each of which goes on from the one before. */
async function repliesTo(method, { ranges, ...params }, token = 'continuation') {
  const replies = [];
  do {
    // Or the made-up time would add up, and outrun the lease.
    time.spentMs = 0;
    const next = { ...params, ranges: RangeList.of(ranges).encode(), [token]: replies.at(-1)?.[token] };
    replies.push(await channel.send({ method, params: next }, 30_000));
    expect(replies.length).toBeLessThan(5000);
  } while (replies.at(-1)[token] !== undefined);
  return replies;
}

const entriesOf = (replies) => replies.flatMap(({ entries }) => [...new Entries(decodeBatch(entries))]);
const totalOf = (replies) => ({
  rows: replies.reduce((sum, { rows }) => sum + rows, 0),
  entries: replies.reduce((sum, { entries }) => sum + entries, 0),
});

async function compare(random, read) {
  const forwards = entriesOf(await repliesTo('scan', read));
  const what = JSON.stringify([read.iterators, read.ranges.map(String)]);
  const backwards = byRowsBackwards(forwards).map(lineOf);
  const counted = { rows: new Set(forwards.map((entry) => entry.toText().row)).size, entries: forwards.length };
  const paging = { rowLimit: random.pick([7, 100]), reverse: random.chance(0.5) };
  return async () => {
    const scanned = await repliesTo('scan', { ...read, reverse: true, isolated: random.chance(0.3) });
    expect(entriesOf(scanned).map(lineOf), what).toEqual(backwards);
    const counts = await repliesTo('count', read);
    expect(totalOf(counts), what).toEqual(counted);
    // One reply has whole rows, so it must have the time to read the widest.
    time.msPerLook /= 10;
    const pages = await repliesTo('page', { ...read, ...paging }, 'cursor');
    expect(entriesOf(pages).map(lineOf), what).toEqual(paging.reverse ? backwards : forwards.map(lineOf));
    return { scans: scanned.length, counts: counts.length };
  };
}

test.each(seedsToRun(4))('a reverse scan, a count and pages agree with the forward scan (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const table = `plain${seed}`;
  await createTable(random, table);
  for (let i = 0; i < 10; i++) await (await compare(random, { table, ...someRead(random) }))();
});

test.each(seedsToRun(2))('they also do when their pages run out of time (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const table = `late${seed}`;
  await createTable(random, table);
  await client.tables.setProperty(table, 'table.file.compress.blocksize', '40');
  await client.tables.compact(table, { flush: false });
  const extra = { scans: 0, counts: 0 };
  for (let i = 0; i < 6; i++) {
    const check = await compare(random, { table, ...someRead(random) });
    const inTime = await check();
    time.msPerLook = 10;
    const late = await check().finally(() => Object.assign(time, { msPerLook: 0 }));
    extra.scans += late.scans - inTime.scans;
    extra.counts += late.counts - inTime.counts;
  }
  expect(extra.scans).not.toBe(0);
  expect(extra.counts).toBeGreaterThan(0);
});

test.each([
  ['in memory', false],
  ['in a file', true],
])('the last rows of a large table %s are found without reading the rest', async (_, flush) => {
  const table = `large_${flush}`;
  await client.tables.create(table, { properties: { 'table.file.compress.blocksize': '2K' } });
  await client.extensions.upload(
    'tripwire',
    `import { defineFilter } from 'cumulo/iterators';
    export default defineFilter({ name: 'tripwire', create: () => (entry) => {
      if (entry.toText().row < '17000') throw new Error('read too far');
      return true;
    } });`,
  );
  await client.write(
    table,
    Array.from({ length: 10_000 }, (_, i) => new Mutation(String(10_000 + i)).put('f', 'q', 'v'.repeat(50))),
  );
  if (flush) await client.tables.flush(table);
  const options = { reverse: true, iterators: [{ priority: 50, name: 'tripwire', type: 'tripwire' }] };
  const rows = await collect(client.scan(table, { ...options, range: new Range('1', '18500'), rowLimit: 50 }).rows());
  expect(rows.map(({ entries }) => Number(entries[0].toText().row))).toEqual(
    Array.from({ length: 50 }, (_, i) => 18_500 - i),
  );
  await expect(client.scan(table, options).toArray()).rejects.toThrow('read too far');
});

test('an iterator that may look across rows is refused by name, unless it says that it does not', async () => {
  await client.tables.create('walked');
  await client.write(
    'walked',
    ['a', 'b'].map((row) => new Mutation(row).put('f', 'q', 'v')),
  );
  await client.extensions.upload(
    'walks',
    `import { defineIterator } from 'cumulo/iterators';
    const create = () => function* (cursor) {
      for (let entry = yield* cursor.next(); entry; entry = yield* cursor.next()) yield entry;
    };
    export const across = defineIterator({ name: 'across', create });
    export const within = defineIterator({ name: 'within', withinRows: true, create });`,
  );
  const through = (type) =>
    client.scan('walked', { reverse: true, iterators: [{ priority: 50, name: 'mine', type }] }).toArray();
  await expect(through('walks.across')).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringContaining('iterator mine, because walks.across'),
  });
  expect((await through('walks.within')).map((entry) => entry.toText().row)).toEqual(['b', 'a']);
  await expect(through('Grep')).rejects.toMatchObject({
    code: 'ITERATOR_FAILED',
    message: expect.stringContaining('Did you mean'),
  });
});

test('an offline table and the metadata table are read backwards, by whole rows and counted too', async () => {
  const random = new SeededRandom(1);
  await createTable(random, 'resting');
  await client.tables.setProperty('resting', 'table.scan.max.memory', '100');
  await client.tables.offline('resting');
  for (const read of [
    { table: 'resting', offline: true },
    { table: '!METADATA', columns: [{ family: '~tab' }] },
  ]) {
    await (await compare(random, { ...read, ranges: [new Range()] }))();
    const { table, ...options } = read;
    const all = await collect(client.scan(table, options).rows());
    const limited = await collect(client.scan(table, { ...options, rowLimit: all.length - 1 }).rows());
    expect(JSON.stringify(limited)).toBe(JSON.stringify(all.slice(0, -1)));
  }
});
