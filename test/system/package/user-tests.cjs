// A user's tests, for Jest with no configuration.
const { CumuloError, connect, iterators, Key, Mutation, Range } = require('cumulo');
const authoring = require('cumulo/iterators');
const rfile = require('cumulo/rfile');
const { checkConstraint, checkIterator, createMockInstance, startMiniCluster } = require('cumulo/testing');

const FRUIT = [new Mutation('lime').put('f', 'q', Buffer.from('green')), new Mutation('apple').put('f', 'q', 'red')];
const rows = (entries) => entries.map((entry) => entry.toText().row);

test('the subpaths share their classes', () => {
  expect([authoring.Range, rfile.Key, rfile.CumuloError]).toEqual([Range, Key, CumuloError]);
});

test('a mock scans, compacts, runs uploaded code and traces', async () => {
  const { client, close } = await createMockInstance();
  await client.tables.create('fruit');
  const trace = await client.startTrace('job');
  await Promise.all([trace.run(() => client.write('fruit', FRUIT)), client.tables.list()]);
  await trace.end();
  const traced = (await client.instance.getTrace(trace.id)).map(({ name }) => name);
  expect([traced.includes('call write'), traced.includes('call tables.list')]).toEqual([true, false]);

  await client.tables.compact('fruit');
  await client.extensions.upload(
    'long',
    `import { defineFilter } from 'cumulo/iterators';
    export default defineFilter({ name: 'Long', create: () => (entry) => entry.value.length > 3 });`,
  );
  const scan = (options) => client.scan('fruit', options).toArray().then(rows);
  expect(await scan({ iterators: [{ priority: 30, name: 'long', type: 'long' }] })).toEqual(['lime']);
  expect(await scan({ range: Range.prefix('a'), iterators: [iterators.regex({ value: 'r.d' })] })).toEqual(['apple']);
  await expect(client.tables.create('fruit')).rejects.toBeInstanceOf(CumuloError);
  await close();
}, 60_000);

test("a mini cluster starts in a new folder, although Node's errors are of another realm", async () => {
  const { url, rootPassword, close } = await startMiniCluster({ servers: 1, directory: 'from-jest' });
  for (const transport of ['websocket', 'http']) {
    const client = await connect({ url, password: rootPassword, transport });
    await client.tables.create(transport);
    await client.write(transport, FRUIT);
    expect(rows(await client.scan(transport).toArray())).toEqual(['apple', 'lime']);
    await client.close();
  }
  await close();
}, 60_000);

test('iterators and constraints are checked', async () => {
  const all = authoring.defineFilter({ name: 'All', create: () => () => true });
  expect(rows(await checkIterator(all, [{ key: new Key('row'), value: '' }]))).toEqual(['row']);
  expect(await checkConstraint('NoDeleteConstraint', [new Mutation('row').putDelete('f', 'q')])).toEqual([[1]]);
});
