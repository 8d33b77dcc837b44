import { expect, test } from 'vitest';
import { collectGarbage } from '../../../lambdas/gc/job.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const put = (row, value = 'v') => new Mutation(row).put('f', 'q', value);
const splitsOf = async (client, table = 't') => (await client.tables.listSplits(table)).map(toText).join(' ');
const rowsOf = async (client, table = 't', options = {}) =>
  (await client.scan(table, options).toArray()).map((entry) => entry.toText().row).join(' ');
const dataFiles = async ({ storage }) =>
  (await collect(storage.objects.list('tables/'))).map(({ name }) => name).filter((name) => name.endsWith('.rf'));

async function lettered(options = {}) {
  const { cluster, client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { splits: [...'bdfh'], ...options });
  await client.write(
    't',
    [...'abcdefghi'].map((row) => put(row)),
  );
  return { cluster, client };
}

test.each([
  [{}, ''],
  [{ start: 'b', end: 'f' }, 'b f h'],
  [{ start: 'a', end: 'e' }, 'f h'],
  [{ start: 'c' }, 'b'],
  [{ end: 'd', start: '' }, 'd f h'],
  [{ start: 'c', end: 'd' }, 'b d f h'],
])('a merge of %j leaves the split points %j, and the same files', async (bounds, splits) => {
  const { cluster, client } = await lettered();
  await client.tables.flush('t');
  const files = await dataFiles(cluster);
  await client.tables.merge('t', bounds);
  expect([await splitsOf(client), await rowsOf(client)]).toEqual([splits, 'a b c d e f g h i']);
  expect(await dataFiles(cluster)).toEqual(files);
});

test.each([
  [{}, '', ''],
  [{ start: 'b', end: 'f' }, 'b h', 'a b g h i'],
  [{ start: 'a', end: 'e' }, 'a f h', 'a f g h i'],
  [{ start: 'c' }, 'b c', 'a b c'],
  [{ end: 'd' }, 'f h', 'e f g h i'],
  [{ start: 'h0', end: 'i' }, 'b d f h h0', 'a b c d e f g h'],
])(
  'deleting the rows %j leaves the split points %j and the rows %j, also after a merge',
  async (bounds, splits, rows) => {
    const { client } = await lettered();
    await client.tables.deleteRows('t', bounds);
    expect([await splitsOf(client), await rowsOf(client)]).toEqual([splits, rows]);
    await client.tables.merge('t');
    expect(await rowsOf(client)).toBe(rows);
  },
);

test.each([
  [false, 'b d e f'],
  [true, 'b d f'],
])('a merge by size, with force %s, leaves %j', async (force, splits) => {
  const { client } = await startCluster();
  await client.tables.create('t', { splits: [...'abcdefg'], properties: { 'table.file.compress.type': 'none' } });
  const sizes = { a: 3, b: 3, c: 5, d: 2, e: 4, f: 20, g: 1, h: 1 };
  await client.write(
    't',
    Object.entries(sizes).map(([row, size]) => put(row, 'x'.repeat(size * 10_000))),
  );
  await client.tables.flush('t');
  await client.tables.merge('t', { size: 100_000, force });
  expect(await splitsOf(client)).toBe(splits);
});

test('logical time never goes back through a range delete, a merge or a clone', async () => {
  const { client } = await lettered({ timeType: 'logical' });
  for (let i = 0; i < 5; i++) await client.write('t', put('z'));
  await client.tables.deleteRows('t', { start: 'c' });
  await client.tables.merge('t');
  await client.tables.clone('t', 'copy');
  await client.write('copy', put('a'));
  expect((await client.scan('copy', { limit: 1 }).toArray())[0].timestamp).toBe(7n);
});

test('a clone has the splits and the properties, and disk usage shows what the two share', async () => {
  const { client } = await lettered({ properties: { 'table.file.max': '7', 'table.bloom.enabled': 'true' } });
  await client.tables.clone('t', 'early', { flush: false });
  const options = { properties: { 'table.file.max': '9' }, excludeProperties: ['table.bloom.enabled'] };
  await client.tables.clone('t', 'copy', options);
  expect([await rowsOf(client, 'early'), await splitsOf(client, 'copy')]).toEqual(['', 'b d f h']);
  expect(await client.tables.getProperties('copy')).toMatchObject({
    'table.file.max': '9',
    'table.bloom.enabled': 'false',
  });

  const groups = async () =>
    (await client.tables.diskUsage(['t', 'copy', 'early'])).map(({ tables, bytes }) => `${tables} ${bytes > 0}`);
  expect(await groups()).toEqual(['copy,t true', 'early false']);
  await client.write('copy', put('z'));
  await client.tables.flush('copy');
  expect(await groups()).toEqual(['copy true', 'copy,t true', 'early false']);
  await client.tables.compact('copy');
  expect(await groups()).toEqual(['copy true', 'early false', 't true']);
  await expect(client.tables.clone('t', 'copy')).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
});

test('an offline table refuses reads and writes, and can be configured, cloned, renamed and read as files', async () => {
  const { client } = await lettered();
  const { tables } = client;
  await expect(rowsOf(client, 't', { offline: true })).rejects.toThrow('Table is not offline');
  await tables.offline('t');
  expect((await tables.listTablets('t')).map(({ server }) => server)).toEqual(Array(5).fill(undefined));
  const refused = [
    rowsOf(client),
    client.write('t', put('a')),
    tables.merge('t'),
    tables.deleteRows('t', {}),
    tables.compact('t'),
  ];
  for (const { reason } of await Promise.allSettled(refused))
    expect(reason).toMatchObject({ code: 'TABLE_OFFLINE', message: 'Table t (1) is offline' });

  await tables.setProperty('t', 'table.scan.max.memory', '1');
  await tables.rename('t', 'u');
  await tables.clone('u', 'copy');
  const all = 'a b c d e f g h i';
  expect([await rowsOf(client, 'u', { offline: true, isolated: true }), await rowsOf(client, 'copy')]).toEqual([
    all,
    all,
  ]);
  await tables.online('u');
  expect([await tables.isOnline('u'), await rowsOf(client, 'u')]).toEqual([true, all]);
});

test('!METADATA shows each tablet to any user, in key order, and cannot be changed', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t', { splits: ['m'], timeType: 'logical' });
  for (let i = 2; i <= 36; i++) await client.tables.create(`other${i}`);
  await client.write('t', put('a'));
  await client.tables.offline('t');
  await client.security.createUser('anyone', 'pw');
  const anyone = await cluster.connect({ user: 'anyone', password: 'pw' });

  expect(await linesOf(anyone.scan('!METADATA', { range: new Range('1;', '1<') }))).toEqual([
    expect.stringMatching(/^1;m file:tables\/1\/\w+\.rf \d+,1$/),
    '1;m srv:dir tables/1',
    '1;m srv:time L1',
    '1;m ~tab:~pr \0',
    '1< srv:dir tables/1',
    '1< srv:time L0',
    '1< ~tab:~pr \x01m',
  ]);
  const rows = (await rowsOf(anyone, '!METADATA', { columns: [{ family: '~tab' }] })).split(' ');
  expect([rows.length, ...rows.slice(0, 4)]).toEqual([37, '10<', '1;m', '1<', '2<']);
  expect(await rowsOf(anyone, '!METADATA', { range: Range.exact('1<', 'srv', 'time') })).toBe('1<');
  for (const change of ['delete', 'offline', 'merge'])
    await expect(client.tables[change]('!METADATA')).rejects.toThrow('can only be read');
  await expect(client.write('!METADATA', put('a'))).rejects.toThrow('can only be read');
});

test('tablets with more files than a record or a commit holds are merged, cloned, cut, split and dropped', async () => {
  const { cluster, client } = await startCluster({ servers: 2, site: { 'gc.grace': '0s' } });
  const { tables } = client;
  const rows = Array.from({ length: 600 }, (_, i) => String(i).padStart(3, '0'));
  // An iterator that fails keeps compactions from shortening the lists.
  await tables.create('t', { splits: rows, properties: { 'table.iterator.majc.off': '1,absent' } });
  await client.write(
    't',
    rows.map((row) => put(row)),
  );
  await tables.merge('t');
  const sizes = async (table) => (await tables.listTablets(table)).map(({ files }) => files);
  expect(await sizes('t')).toEqual([600]);

  await tables.clone('t', 'copy');
  await tables.deleteRows('t', { start: '049', end: '499' });
  await tables.addSplits('copy', ['299']);
  expect([await sizes('t'), await sizes('copy')]).toEqual([
    [50, 100],
    [300, 300],
  ]);
  expect(await rowsOf(client)).toBe([...rows.slice(0, 50), ...rows.slice(500)].join(' '));
  const keptFromCompacting = expect.stringContaining('uses the iterator absent');
  expect((await client.check({ deep: true })).problems).toEqual([keptFromCompacting, keptFromCompacting]);

  await tables.clone('copy', 'compacted', { excludeProperties: ['table.iterator.majc.off'] });
  await tables.compact('compacted');
  await Promise.all(['t', 'copy'].map((table) => tables.delete(table, { purge: true })));
  const { storage, runtime } = cluster;
  await collectGarbage({ storage, runtime, site: { 'gc.grace': '0s' }, signal: new AbortController().signal });
  expect([await rowsOf(client, 'compacted'), (await dataFiles(cluster)).length]).toEqual([rows.join(' '), 2]);
});

test.each(seedsToRun(8))('any series of operations leaves what a sorted map would hold (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { client } = await startCluster({ site: { 'table.compaction.major.ratio': random.pick(['1', '3', '100']) } });
  const row = () => `r${10 + random.below(30)}`;
  const bounds = () => {
    const [start, end] = [row(), `${row()}+`].sort();
    return { start, end: end === start ? undefined : end };
  };
  // One timestamp, so that only the order of the files decides which value wins.
  const model = new Map();
  const mutations = (count) =>
    Array.from({ length: count }, () => {
      const [key, value] = [row(), `${random.below(1000)}`];
      model.set(key, value);
      return new Mutation(key).put('f', 'q', value, { timestamp: 1 });
    });
  let table = 't';
  await client.tables.create(table);
  const actions = [
    () => client.write(table, mutations(5)),
    () => client.write(table, mutations(5)).then(() => client.tables.flush(table)),
    () =>
      client.tables
        .flush(table)
        .then(async () => client.bulk.import(table, await client.bulk.stage(table, mutations(4)))),
    () => client.tables.addSplits(table, [row(), row(), row()]),
    () => client.tables.merge(table, bounds()),
    () => client.tables.compact(table, bounds()),
    async () => {
      const { start, end = '~' } = bounds();
      for (const key of model.keys()) if (key > start && key <= end) model.delete(key);
      await client.tables.deleteRows(table, { start, end });
    },
    async () => {
      await client.tables.clone(table, `${table}c`);
      await client.tables.delete(table);
      table += 'c';
    },
  ];
  for (let step = 0; step < 40; step++) {
    await random.pick(actions)();
    expect(await linesOf(client.scan(table))).toEqual([...model].map(([key, value]) => `${key} f:q ${value}`).sort());
  }
  expect((await client.check()).problems).toEqual([]);
});

test('one broken table does not stop the snapshot of all', async () => {
  const { client } = await startCluster({ servers: 1 });
  await client.tables.create('good');
  await client.tables.create('bad');
  await client.tables.attachIterator(
    'bad',
    { priority: 5, name: 's', type: 'SummingCombiner', options: { all: 'true', type: 'STRING' } },
    { scopes: ['minc'] },
  );
  await client.write('bad', [put('a', 'x'), put('a', 'y')]);
  await client.write('good', [put('a')]);
  expect(
    await client.snapshots.create('s').then(
      () => 'done',
      (e) => `${e.code} ${e.message}`,
    ),
  ).toBe('done');
});

test('a range delete whose bounds are misspelt is refused, and does not empty the table', async () => {
  const { client } = await startCluster();
  await client.tables.create('t');
  await client.write('t', [put('a'), put('m'), put('z')]);
  for (const options of [{ from: 'b', to: 'n' }, { start: 'b', stop: 'n' }, 'b', ['b', 'n']]) {
    await expect(client.tables.deleteRows('t', options)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  }
  expect(await rowsOf(client)).toBe('a m z');
});

test('a table with the longest name can be renamed, cloned, and restored from a snapshot', async () => {
  const { client } = await startCluster();
  const [first, renamed, clone, restored] = [...'abcd'].map((letter) => letter.repeat(1024));
  await client.tables.create(first);
  await client.write(first, new Mutation('r').put('f', 'q', 'v'));
  await client.tables.rename(first, renamed);
  await client.tables.clone(renamed, clone);
  await client.snapshots.create('s', { tables: [clone] });
  await client.snapshots.restore('s', clone, { as: restored });
  expect(await linesOf(client.scan(restored))).toEqual(['r f:q v']);
});
