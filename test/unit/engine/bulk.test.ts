import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Key, Mutation, Range } from '../../../lib/client/index.ts';
import { fileRef } from '../../../lib/metadata/files.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { rfileOf } from '../../support/rfiles.ts';

const key = (row, timestamp = 5n, deleted = false, label = '') => new Key(row, 'f', 'q', label, timestamp, deleted);
const put = (row, value = 'v') => new Mutation(row).put('f', 'q', value);
const fileOf = (...rows) => rfileOf(rows.map((row) => [key(row), row]));
const stampsOf = async (scan) => (await scan.toArray()).map((entry) => `${entry.toText().value}@${entry.timestamp}`);

async function start(options = {}, cluster = {}) {
  const started = await startCluster({ servers: 2, ...cluster });
  const { client } = started;
  await client.tables.create('t', { splits: ['g', 'm'], limitVersions: false, ...options });
  const add = async (bytes, how = {}) => client.bulk.import('t', [await client.bulk.upload('t', await bytes)], how);
  return { ...started, add };
}

test('a file is attached, once, to the tablets in which it has a key, and bypasses constraints', async () => {
  const { client } = await start({ properties: { 'table.constraint.1': 'absent' } });
  const file = await client.bulk.upload('t', await fileOf('a', 'z'));
  await client.bulk.import('t', [file]);
  await expect(client.bulk.import('t', [file])).rejects.toThrow(/imported already/);
  expect((await client.tables.listTablets('t')).map(({ files }) => files)).toEqual([1, 0, 1]);
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q a', 'z f:q z']);
});

test('of two imports of one file at once, one fails', async () => {
  const { client } = await start();
  const file = await client.bulk.upload('t', await fileOf('a'));
  const outcomes = await Promise.allSettled([client.bulk.import('t', [file]), client.bulk.import('t', [file])]);
  expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q a']);
});

test('staged mutations cannot hide later writes to a table with logical time', async () => {
  const { client } = await start({ timeType: 'logical' });
  const dated = new Mutation('b').put('f', 'q', 'bulk', { timestamp: 0n });
  const files = await client.bulk.stage('t', [dated, put('a', 'bulk')]);
  await expect(client.bulk.import('t', files)).rejects.toThrow(/has logical time/);
  await client.bulk.import('t', files, { setTime: true });
  await client.bulk.import('t', await client.bulk.stage('t', [dated]));
  await client.write('t', [put('a', 'later'), put('b', 'later')]);
  expect((await stampsOf(client.scan('t'))).slice(0, 3)).toEqual(['later@2', 'bulk@1', 'later@3']);
});

test("set-time gives each file one tick of each tablet's clock, which a compaction keeps", async () => {
  const { client, add } = await start({ timeType: 'logical', properties: { 'table.scan.max.memory': '1' } });
  await client.write(
    't',
    ['a', 'b', 'c'].map((row) => new Mutation(row).put('f', 'q', `old ${row}`)),
  );
  const entries = [
    [key('a', 900n), 'new a'],
    [key('a', 800n, true), ''],
    [key('a', 700n), 'deleted in its file'],
    [key('b', 0n, true), ''],
    [key('z', 900n), 'new z'],
  ];
  await add(rfileOf(entries), { setTime: true });
  await client.write('t', new Mutation('b').put('f', 'q', 'later b'));
  const expected = ['new a@4', 'later b@5', 'old c@3', 'new z@1'];
  expect(await stampsOf(client.scan('t'))).toEqual(expected);
  expect(await stampsOf(client.scan('t', { range: new Range(key('a', 4n), key('a', 4n)) }))).toEqual(['new a@4']);
  await client.tables.compact('t');
  expect(await stampsOf(client.scan('t'))).toEqual(expected);
});

test('an import of more files than a tablet may have waits for compactions, and loses none', async () => {
  const { client } = await start({ properties: { 'table.file.max': '3' } });
  const bytes = await fileOf('a', 'b');
  await client.bulk.import('t', await Promise.all(Array.from({ length: 150 }, () => client.bulk.upload('t', bytes))));
  expect(await client.scan('t').toArray()).toHaveLength(300);
  expect((await client.tables.listTablets('t'))[0].files).toBeLessThanOrEqual(65);
});

test('an offline table takes files, with ticks of its clocks and events in its feed, and stays offline', async () => {
  const { client, add } = await start({ timeType: 'logical', properties: { 'table.changes.retention': '1h' } });
  await client.write('t', put('a', 'old'));
  const feed = client.changes('t', { follow: false });
  await feed.ready();
  await client.tables.offline('t');
  await add(fileOf('a', 'z'), { setTime: true });
  expect(await client.tables.isOnline('t')).toBe(false);
  expect(await stampsOf(client.scan('t', { offline: true }))).toEqual(['a@2', 'old@1', 'z@1']);
  await client.tables.online('t');
  await client.write('t', put('z', 'later'));
  expect(await stampsOf(client.scan('t'))).toEqual(['a@2', 'old@1', 'later@2', 'z@1']);
  expect((await collect(feed)).filter(({ ranges }) => ranges !== undefined)).toHaveLength(2);
});

test('an offline table refuses whole an import of too many layers, whose files it then takes online', async () => {
  const { client } = await start();
  await client.tables.offline('t');
  const upload = async (row) => client.bulk.upload('t', await fileOf(row));
  const files = await Promise.all(['a', ...'z'.repeat(66)].map(upload));
  await expect(client.bulk.import('t', files)).rejects.toMatchObject({ code: 'LIMIT_EXCEEDED' });
  expect(await client.scan('t', { offline: true }).toArray()).toEqual([]);
  // Files that do not overlap are few layers, however many they are.
  await client.bulk.import('t', await Promise.all(Array.from({ length: 150 }, (_, i) => upload(`h${100 + i}`))));
  await client.tables.online('t');
  await client.bulk.import('t', files);
  expect(await client.scan('t').toArray()).toHaveLength(217);
});

test('an isolated scan of an offline table starts a row again if an import adds to it between two pages', async () => {
  const { client, add } = await start({ properties: { 'table.scan.max.memory': '1' } });
  const cellsOf = (qualifiers) => rfileOf([...qualifiers].map((each) => [new Key('r', 'f', each, '', 5n), each]));
  await add(cellsOf('bcd'));
  await client.tables.offline('t');
  const params = { table: 't', offline: true, isolated: true };
  let page = await client.session.call('scan', params);
  while (!page.rowOpen) page = await client.session.call('scan', { ...params, continuation: page.continuation });
  const { continuation } = page;
  const restarts = async () => Boolean((await client.session.call('scan', { ...params, continuation })).rowRestarted);
  expect(await restarts()).toBe(false);
  await add(cellsOf('ae'));
  expect(await restarts()).toBe(true);
});

test('a file larger than a part is put together, and a damaged one is refused by its name', async () => {
  const { client, add } = await start();
  const large = await rfileOf(
    [...'abc'].map((row) => [key(row), row.repeat(3_000_000)]),
    { codec: 'none' },
  );
  await add(large);
  expect((await client.scan('t').toArray()).map(({ value }) => value.length)).toEqual([3e6, 3e6, 3e6]);
  for (const bytes of [large.with(4_000_000, 0), large.subarray(0, 1000), new Uint8Array()]) {
    await expect(client.bulk.upload('t', bytes, { name: 'mine.rf' })).rejects.toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining('mine.rf'),
    });
  }
});

test("a caller can name only files that they staged for that table, and never a table's own", async () => {
  const { cluster, client, add } = await start();
  await add(rfileOf([[key('a', 5n, false, 'secret'), 'hidden']]));
  const [{ qualifier }] = (await client.scan('!METADATA', { columns: [{ family: 'file' }] }).toArray()).map((e) =>
    e.toText(),
  );
  await client.security.createUser('other', 'pw');
  await client.security.grant('other', 'System.CREATE_TABLE');
  await client.security.grant('other', 'Table.BULK_IMPORT', { table: 't' });
  const other = await cluster.connect({ user: 'other', password: 'pw' });
  await other.tables.create('own');
  const rootsFile = await client.bulk.upload('t', await fileOf('b'));
  const forOwn = await other.bulk.upload('own', await fileOf('c'));
  for (const [table, file] of [
    ['own', qualifier],
    ['t', rootsFile],
    ['t', forOwn],
  ])
    await expect(other.bulk.import(table, [file])).rejects.toThrow(/not staged/);
  await expect(other.bulk.import('own', ['logs/1/2'])).rejects.toThrow(/name of a staged file/);
});

test('only the allowed prefixes of buckets can be listed or read', async () => {
  const bytes = await fileOf('a');
  const names = ['in/a.rf', 'in/deeper/b.rf', 'in/notes.txt', 'inner/c.rf'];
  const sources = {
    async *list(_bucket, prefix, after = '') {
      for (const name of names) if (name.startsWith(prefix) && name > after) yield { name, size: bytes.length };
    },
    get: async (_bucket, _name, offset, length) => bytes.subarray(offset, offset + length),
  };
  const storage = { ...createMemoryStorage(systemRuntime()), sources };
  const { client } = await start({}, { storage, site: { 'instance.bulk.sources': 's3://data/in, s3://more/' } });
  expect(await client.bulk.list('t', 's3://data/in')).toEqual(['s3://data/in/a.rf']);
  await client.bulk.import('t', [await client.bulk.fetch('t', 's3://data/in/a.rf')]);
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q a']);
  for (const url of ['s3://data/inner/c.rf', 's3://more-data/a.rf', 's3://data/in/../inner/c.rf', 'file:///etc/passwd'])
    await expect(client.bulk.fetch('t', url)).rejects.toThrow(/no prefix|Expected s3/);
  await expect(client.bulk.fetch('t', 's3://data/in/a')).rejects.toThrow(/no file/);
});

test('a check finds a missing file, a damaged one and a wrong count, and changes only the count when asked', async () => {
  const { cluster, client, add } = await start();
  for (const row of 'ahz') await add(fileOf(row));
  expect(await client.check({ deep: true })).toMatchObject({ tables: 1, tablets: 3, files: 3, problems: [] });

  const { objects } = cluster.storage;
  const [missing, damaged, miscounted] = (await collect(objects.list('tables/'))).filter(({ name }) =>
    name.endsWith('.rf'),
  );
  const bytes = await objects.get(damaged.name, 0, damaged.size);
  await objects.delete([missing.name, damaged.name]);
  await objects.putIfAbsent(damaged.name, bytes.with(20, bytes[20] ^ 1));
  const ref = fileRef(miscounted.name);
  await cluster.servers[0].parts.store.transact(async (tx) => tx.put(ref, { ...(await tx.get(ref)), references: 0 }));

  const wrongCount = `The file ${miscounted.name} has 1 references, but its count is 0`;
  const absent = `The file ${missing.name} of table t cannot be read: it is missing`;
  expect((await client.check()).problems).toEqual([wrongCount, absent]);
  expect((await client.check({ deep: true })).problems).toContainEqual(expect.stringContaining(damaged.name));
  // Damage that has been met once is found without a deep reading.
  const problems = expect.arrayContaining([absent, expect.stringContaining(damaged.name)]);
  expect(await client.check({ repair: true })).toMatchObject({ repaired: 1, problemCount: 2, problems });
  expect(await client.check()).toMatchObject({ repaired: 0, problemCount: 2, problems });
});

test('a span that ends before it starts cannot get a file attached twice', async () => {
  const { client } = await startCluster({ servers: 1 });
  await client.tables.create('t', { limitVersions: false });
  const [file] = await client.bulk.stage('t', [put('n')]);
  const listed = [
    { file, start: 'a', end: 'z' },
    { file, start: 'c', end: 'b' },
    { file, start: 'd', end: 'z' },
  ];
  await expect(client.bulk.import('t', listed)).rejects.toThrow('start row must be less than end row');
});

test('a delete marker in a file takes effect, with set-time as without', async () => {
  const { client } = await startCluster({ servers: 1 });
  const got = {};
  for (const [t, setTime] of [
    ['plain', false],
    ['stamped', true],
  ]) {
    await client.tables.create(t, { limitVersions: false });
    await client.tables.attachIterator(t, {
      priority: 5,
      name: 's',
      type: 'SummingCombiner',
      options: { all: 'true', type: 'STRING' },
    });
    await client.write(t, [new Mutation('a').put('f', 'q', '10', { timestamp: 1n })]);
    await client.bulk.import(t, await client.bulk.stage(t, [new Mutation('a').putDelete('f', 'q'), put('a', '7')]), {
      setTime,
    });
    got[t] = await linesOf(client.scan(t));
  }
  expect(got.stamped).toEqual(got.plain);
});

test('a merge of a tablet whose own references touch stays within one commit', async () => {
  const { client } = await startCluster({ servers: 1 });
  await client.tables.create('t', { splits: ['z'] });
  const listed = [];
  for (let i = 100; i < 210; i++) {
    const [file] = await client.bulk.stage('t', [put(`${i}a`), put(`${i}c`)]);
    listed.push({ file, end: `${i}b` }, { file, start: `${i}b` });
  }
  await client.tables.setProperties('t', { 'table.compaction.major.ratio': '1000' });
  await client.bulk.import('t', listed);
  expect(
    await client.tables.merge('t').then(
      () => 'done',
      (e) => `${e.code} ${e.message}`,
    ),
  ).toBe('done');
});
