// What a second call of importDirectory makes of a first that was cut short. test/system/cli kills real processes.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { iterators } from '../../../lib/client/index.ts';
import { OUTCOMES } from '../../../lib/metadata/operation-records.ts';
import { MetadataStore } from '../../../lib/metadata/store.ts';
import { Key, writeRFile } from '../../../lib/rfile/index.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const ONCE = ['a f:q 1', 'b f:q 1'];

async function setUp() {
  vi.stubEnv('XDG_STATE_HOME', temporaryFolder());
  onTestFinished(() => void vi.unstubAllEnvs());
  const bucket = createMemoryStorage(systemRuntime()).objects;
  const sources = {
    get: (_, name, offset, length) => bucket.get(name, offset, length),
    async *list(_, prefix, after = '') {
      for await (const object of bucket.list(prefix)) if (object.name > after) yield object;
    },
  };
  const { cluster, client } = await startCluster({
    storage: { ...createMemoryStorage(systemRuntime()), sources },
    site: { 'instance.bulk.sources': 's3://lake/in/' },
  });
  const { tables } = client;
  async function create(table) {
    await tables.create(table, { limitVersions: false });
    await tables.attachIterator(table, iterators.sum({ columns: 'all', type: 'STRING' }));
  }
  await create('t');
  const folder = temporaryFolder();
  const write = (name, row) => writeRFile(join(folder, name), [{ key: new Key(row, 'f', 'q', '', 1), value: '1' }]);
  for (const row of ['a', 'b']) {
    await write(`${row}.rf`, row);
    await bucket.putIfAbsent(`in/${row}.rf`, readFileSync(join(folder, `${row}.rf`)));
  }

  /** An import that the instance finishes, and whose caller stops waiting first. */
  async function cutShort(source = folder) {
    const interrupt = new AbortController();
    const { dial } = cluster;
    let operation: string;
    cluster.dial = (...target) => {
      const channel = dial(...target);
      const send = channel.send.bind(channel);
      channel.send = (request, ...rest) => {
        if (request.method === 'operations.wait') {
          operation = request.params.operation;
          interrupt.abort();
        }
        return send(request, ...rest);
      };
      return channel;
    };
    const hasty = await cluster.connect();
    const importing = hasty.tables.importDirectory('t', source, { signal: interrupt.signal });
    await expect(importing).rejects.toMatchObject({ code: 'CANCELLED' });
    await client.operations.get(operation).wait();
  }
  const note = () => join(folder, readdirSync(folder).find((name) => name.startsWith('.')) ?? 'no note');
  const lines = (table = 't') => linesOf(client.scan(table));
  return { cluster, client, tables, folder, create, write, cutShort, note, lines };
}

test('an import from s3:// is finished, and one that ended well can be repeated', async () => {
  const { tables, cutShort, lines } = await setUp();
  await cutShort('s3://lake/in');
  expect((await tables.importDirectory('t', 's3://lake/in/')).imported).toHaveLength(2);
  expect(await lines()).toEqual(ONCE);
  await tables.importDirectory('t', 's3://lake/in/');
  expect(await lines()).toEqual(['a f:q 2', 'b f:q 2']);
});

test('a file that is new, or has other content, is imported too', async () => {
  const { tables, folder, write, cutShort, lines } = await setUp();
  await cutShort();
  rmSync(join(folder, 'b.rf'));
  await write('b.rf', 'other');
  await write('c.rf', 'c');
  expect(await tables.importDirectory('t', folder)).toMatchObject({ resumed: { table: 't' }, ignored: [] });
  expect([await lines(), readdirSync(folder)]).toEqual([[...ONCE, 'c f:q 1', 'other f:q 1'], []]);
});

test.each(['t', 'archive'])(
  'after a swap of names, an import into %s finishes in the table it began on',
  async (name) => {
    const { tables, folder, create, cutShort, lines } = await setUp();
    await cutShort();
    await tables.rename('t', 'archive');
    await create('t');
    expect((await tables.importDirectory(name, folder)).resumed).toEqual({ table: 'archive' });
    expect([await lines('archive'), await lines()]).toEqual([ONCE, []]);
  },
);

test('an import into another table is one of its own', async () => {
  const { tables, folder, create, cutShort, lines } = await setUp();
  await cutShort();
  await create('other');
  for (const table of ['other', 't']) await tables.importDirectory(table, folder, { keep: true });
  expect([await lines('other'), await lines()]).toEqual([ONCE, ONCE]);
});

test('a table that was made again gets all of the files, or the call says that some are gone', async () => {
  const { tables, folder, create, cutShort, note, lines } = await setUp();
  const remake = () => tables.delete('t').then(() => create('t'));
  await cutShort();
  await remake();
  await tables.importDirectory('t', folder, { keep: true });
  expect([await lines(), readdirSync(folder).sort()]).toEqual([ONCE, ['a.rf', 'b.rf']]);

  await cutShort();
  await remake();
  rmSync(join(folder, 'a.rf'));
  await expect(tables.importDirectory('t', folder)).rejects.toThrow(`remove ${note()}`);
  expect(await lines()).toEqual([]);
});

test('once the instance has forgotten the import, the call stops and names the cure', async () => {
  const { cluster, tables, folder, cutShort, note, lines } = await setUp();
  await cutShort();
  const store = new MetadataStore(cluster.storage.records, cluster.runtime);
  for await (const { ref } of store.scan(OUTCOMES)) await store.remove(ref);
  for (let i = 0; i < 2; i++) {
    await expect(tables.importDirectory('t', folder)).rejects.toMatchObject({
      code: 'OUTCOME_UNKNOWN',
      message: expect.stringContaining(`remove ${note()}`),
    });
  }
  expect([await lines(), readdirSync(folder).length]).toEqual([ONCE, 3]);
});

test('another user, another setTime and a damaged note are each refused', async () => {
  const { cluster, client, tables, folder, cutShort, note, lines } = await setUp();
  await cutShort();
  await client.security.createUser('ann', 'pw');
  await client.security.grant('ann', 'Table.BULK_IMPORT', { table: 't' });
  const ann = await cluster.connect({ user: 'ann', password: 'pw' });
  await expect(ann.tables.importDirectory('t', folder)).rejects.toThrow('as the user root');
  await expect(tables.importDirectory('t', folder, { setTime: true })).rejects.toThrow('without setting the time');
  writeFileSync(note(), '{');
  await expect(tables.importDirectory('t', folder)).rejects.toMatchObject({ code: 'CORRUPT' });
  expect(await lines()).toEqual(ONCE);
});

test('where no note can be kept, the import goes on and warns of that', async () => {
  const { tables, folder, lines } = await setUp();
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  vi.stubEnv('XDG_STATE_HOME', join(folder, 'a.rf'));
  await tables.importDirectory('t', 's3://lake/in/');
  expect(await lines()).toEqual(ONCE);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('XDG_STATE_HOME'), 'CumuloWarning']]);
});
