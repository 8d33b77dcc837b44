// What clients see in Accumulo's system tables, and the files that they can open from there.
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { localFiles } from '../../../cli/local/local-files.ts';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { readRFile } from '../../../lib/rfile/local-rfile.ts';
import { openLocalStorage } from '../../../lib/storage/local/index.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { bridged, extentOf } from './support.ts';

const [READ, WRITE] = [2, 3];
const cells = (rows) => [...rows].map((row) => new Mutation(row).put('f', 'q', 'v'));
const execute = (call, kind, ...args) => call('executeFateOperation', { id: 1n, kind, args: args.map(toBytes) });

/** The qualifiers of one family of `accumulo.metadata`. */
async function listed(call, family) {
  const { id, page } = await call('startScan', { extent: extentOf('!0'), range: new Range() });
  const pages = [page];
  while (pages.at(-1).more) pages.push(await call('continueScan', { id }));
  const keys = pages.flatMap(({ entries }) => entries.map(({ key }) => key));
  return keys.filter((key) => toText(key.family) === family).map(({ qualifier }) => toText(qualifier));
}

async function withVolume() {
  const [data, folder] = [temporaryFolder(), temporaryFolder()];
  const storage = await openLocalStorage(data, systemRuntime());
  onTestFinished(() => storage.close());
  const bridge = await bridged({ storage, volume: { folder, files: localFiles(data) } });
  /** The rows of each file that is listed. */
  const readFiles = async () =>
    Promise.all(
      (await listed(bridge.call, 'file')).map(async (path) =>
        (await collect(readRFile(path.replace(/^file:/, '')))).map((entry) => entry.toText().row).join(''),
      ),
    );
  return { ...bridge, readFiles, tables: join(folder, 'tables') };
}

test("a table's files can be opened in the volume, until the table is deleted", async () => {
  const { client, call, extent, readFiles, tables } = await withVolume();
  mkdirSync(join(tables, 'other/t-0'), { recursive: true });
  writeFileSync(join(tables, 'other/t-0/mine.rf'), 'not a link');
  await client.write('t', cells('abc'));
  await call('waitForFlush', { tableId: extent.tableId, mostChecks: 9n });
  expect(readdirSync(join(tables, extent.tableId, 't-0'))).toHaveLength(1);
  await client.tables.addSplits('t', ['a']);
  await client.tables.offline('t');
  expect(await readFiles()).toEqual(['abc', 'abc']);
  await execute(call, 'delete', 't');
  expect([readdirSync(tables), existsSync(join(tables, 'other/t-0/mine.rf'))]).toEqual([['other'], true]);
});

test.each([
  [
    'has rows that were deleted',
    'ac',
    async (client) => {
      await client.write('t', cells('abc'));
      await client.tables.deleteRows('t', { start: 'a', end: 'b' });
      await client.tables.merge('t');
    },
  ],
  [
    'was imported in part',
    'a',
    async ({ bulk }) => bulk.import('t', [{ file: (await bulk.stage('t', cells('abc')))[0], end: 'a' }]),
  ],
  [
    'has its time from an import',
    'abc',
    async ({ bulk }) => bulk.import('t', await bulk.stage('t', cells('abc')), { setTime: true }),
  ],
])("an offline table's file that %s cannot be opened until it is compacted", async (_, rows, prepare) => {
  const { client, readFiles } = await withVolume();
  await prepare(client);
  await client.tables.offline('t');
  await expect(readFiles()).rejects.toThrow(/compact-the-table-to-read-it-offline/);
  await client.tables.online('t');
  await client.tables.compact('t');
  await client.tables.offline('t');
  expect(await readFiles()).toEqual([rows]);
});

test('a tablet on its way offline has a location until its writes are in files', async () => {
  const storage = createMemoryStorage(systemRuntime());
  const mayFlush = deferred();
  const objects = Object.create(storage.objects);
  objects.putIfAbsent = async (name, content) => {
    if (name.endsWith('.rf')) await mayFlush.promise;
    return storage.objects.putIfAbsent(name, content);
  };
  const { client, call } = await bridged({ storage: { ...storage, objects } });
  await client.write('t', cells('a'));
  const going = await client.tables.offline('t', { wait: false });
  const locations = await listed(call, 'loc');
  mayFlush.resolve();
  await going.wait();
  expect([locations.length, await listed(call, 'loc')]).toEqual([1, []]);
});

test('tuning the views or granting rights on them does nothing, and reading them cannot be forbidden', async () => {
  const { client, call, dial } = await bridged();
  await client.security.createUser('ann', 'secret');
  const onMetadata = { user: 'ann', table: 'accumulo.metadata' };
  await call('splitTablet', { extent: extentOf('!0'), row: toBytes('5') });
  await execute(call, 'merge', 'accumulo.root', '', '');
  await call('grantTablePermission', { ...onMetadata, permission: WRITE });
  expect(await call('hasTablePermission', { ...onMetadata, permission: WRITE })).toBe(false);
  await call('revokeTablePermission', { ...onMetadata, permission: WRITE });
  await expect(call('revokeTablePermission', { ...onMetadata, permission: READ })).rejects.toBeDefined();
  for (const [caller, user] of [
    [await dial('ann'), 'ann'],
    [call, 'nobody'],
  ]) {
    const granting = caller('grantTablePermission', { ...onMetadata, user, permission: READ });
    await expect(granting).rejects.toHaveProperty('security.user', user);
  }
});
