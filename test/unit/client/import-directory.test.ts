import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Key, writeRFile } from '../../../lib/rfile/index.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const ALL_FILES = ['a.rf', 'b.rf', 'damaged.rf', 'notes.txt'];
const ALL_ROWS = ['a f:q 1', 'n f:q 1', 'z f:q 1'];

async function setUp(options = {}) {
  const { cluster, client } = await startCluster(options);
  await client.tables.create('t', { splits: ['m'], timeType: 'logical' });
  const [source, failureDirectory] = [temporaryFolder(), temporaryFolder()];
  const entries = (...rows) => rows.map((row) => ({ key: new Key(row, 'f', 'q', '', 77), value: '1' }));
  await writeRFile(join(source, 'a.rf'), entries('a', 'z'));
  await writeRFile(join(source, 'b.rf'), entries('n'));
  writeFileSync(join(source, 'damaged.rf'), readFileSync(join(source, 'a.rf')).subarray(5));
  writeFileSync(join(source, 'notes.txt'), 'mine');
  return { cluster, client, tables: client.tables, source, failureDirectory };
}

test('good files move into the table, bad ones to the failure directory, and others stay', async () => {
  const { client, tables, source, failureDirectory } = await setUp();
  expect(await tables.importDirectory('t', source, { failureDirectory, setTime: true })).toEqual({
    imported: [join(source, 'a.rf'), join(source, 'b.rf')],
    failed: [{ file: join(source, 'damaged.rf'), reason: expect.stringContaining('damaged.rf') }],
    ignored: [join(source, 'notes.txt')],
    notRemoved: [],
  });
  expect(await linesOf(client.scan('t'))).toEqual(ALL_ROWS);
  expect((await client.scan('t').toArray()).map(({ timestamp }) => timestamp).sort()).toEqual([1n, 1n, 2n]);
  expect([readdirSync(source), readdirSync(failureDirectory)]).toEqual([['notes.txt'], ['damaged.rf']]);
});

test('with keep and no failure directory, the folder stays as it was', async () => {
  const { client, tables, source } = await setUp();
  mkdirSync(join(source, 'folder.rf'));
  expect((await tables.importDirectory('t', source, { keep: true })).failed).toHaveLength(2);
  expect((await client.scan('t').toArray()).map(({ timestamp }) => timestamp)).toEqual([77n, 77n, 77n]);
  expect(readdirSync(source).sort()).toEqual([...ALL_FILES, 'folder.rf'].sort());
});

test('a file that changes after its upload is not removed', async () => {
  const { tables, source } = await setUp();
  const file = join(source, 'b.rf');
  const onProgress = ({ done, total }) => done === total && writeFileSync(file, 'newer');
  const { notRemoved } = await tables.importDirectory('t', source, { onProgress });
  expect(notRemoved).toEqual([{ file, reason: expect.stringContaining('changed') }]);
  expect(readFileSync(file, 'utf8')).toBe('newer');
});

test('an import that is refused or cut short removes nothing, and says where it stands', async () => {
  const { tables, source, failureDirectory } = await setUp();
  const run = (options) => tables.importDirectory('t', source, { failureDirectory, ...options });
  await expect(run({ failureDirectory: source })).rejects.toThrow(/must be empty/);
  await expect(run({ failureDirectory: join(source, 'absent') })).rejects.toThrow(/absent: no such file/);

  const interrupt = new AbortController();
  const onProgress = ({ done, total }) => done === total && interrupt.abort();
  await expect(run({ signal: interrupt.signal, onProgress })).rejects.toThrow(
    /\nNothing was imported\nEvery file is still in place/,
  );
  await tables.delete('t');
  await expect(run({})).rejects.toMatchObject({ code: 'TABLE_DOESNT_EXIST' });
  expect([readdirSync(source).sort(), readdirSync(failureDirectory)]).toEqual([ALL_FILES, []]);
});

test('an import that is cut short once it was asked for removes nothing, and the next call finishes it', async () => {
  const { cluster, client, source } = await setUp();
  const interrupt = new AbortController();
  const { dial } = cluster;
  cluster.dial = (...target) => {
    const channel = dial(...target);
    const send = channel.send.bind(channel);
    channel.send = (request, ...rest) => {
      if (request.method === 'bulk.import') interrupt.abort();
      return send(request, ...rest);
    };
    return channel;
  };
  const { tables } = await cluster.connect();
  await expect(tables.importDirectory('t', source, { signal: interrupt.signal })).rejects.toThrow(
    /may be done, partly done or still running.*\nEvery file is still in place/,
  );
  expect(readdirSync(source).sort()).toEqual([expect.stringMatching(/^\.cumulo-import-/), ...ALL_FILES]);
  expect((await client.tables.importDirectory('t', source)).resumed).toEqual({ table: 't' });
  expect(await linesOf(client.scan('t'))).toEqual(ALL_ROWS);
});

test('an allowed s3:// prefix is copied, and its failures are listed', async () => {
  vi.stubEnv('XDG_STATE_HOME', temporaryFolder());
  onTestFinished(() => void vi.unstubAllEnvs());
  const bucket = createMemoryStorage(systemRuntime()).objects;
  const sources = {
    get: (_, name, offset, length) => bucket.get(name, offset, length),
    async *list(_, prefix, after = '') {
      for await (const object of bucket.list(prefix)) if (object.name > after) yield object;
    },
  };
  const { client, tables, source, failureDirectory } = await setUp({
    storage: { ...createMemoryStorage(systemRuntime()), sources },
    site: { 'instance.bulk.sources': 's3://lake/in/' },
  });
  for (const name of ALL_FILES) await bucket.putIfAbsent(`in/${name}`, readFileSync(join(source, name)));

  await expect(tables.importDirectory('t', 's3://lake/inner/')).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  const { imported } = await tables.importDirectory('t', 's3://lake/in', { failureDirectory });
  expect(imported).toEqual(['s3://lake/in/a.rf', 's3://lake/in/b.rf']);
  expect(await linesOf(client.scan('t'))).toEqual(ALL_ROWS);
  expect(readFileSync(join(failureDirectory, 'failures.txt'), 'utf8')).toBe('s3://lake/in/damaged.rf\n');
});
