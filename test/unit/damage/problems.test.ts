// A file that cannot be read is a problem from when anything meets it until it reads again or is out of use.

import { expect, test, vi } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { BLOOM_BLOCK } from '../../../lib/rfile/bloom/format.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { awsFailure } from '../../../lib/storage/aws/faults.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { withDiskCache } from '../../../lib/storage/wrappers/disk-cache.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { startCluster } from '../../support/cluster.ts';
import {
  ACCEPT,
  damage,
  flippedAt,
  flushed,
  ROWS,
  removed,
  SMALL_BLOCKS,
  truncated,
  withFile,
} from '../../support/damage.ts';

const DENIED = Object.assign(new Error('Access Denied'), { name: 'AccessDenied', $metadata: { httpStatusCode: 403 } });

const problemsOf = async ({ client }) => (await client.instance.status()).problems;
const reportedByServers = async ({ client }) =>
  (await client.instance.listServers()).servers.flatMap(({ figures }) => figures?.problems ?? []);
const problemWith = ({ name }) =>
  expect.stringMatching(new RegExp(`^Reading the file ${name} of table t failed: .*backup.*--repair --accept-loss$`));

test.each([
  ['a scan', flippedAt(0.3), (client) => client.scan('t').toArray()],
  [
    'a condition',
    removed,
    (client) => client.writeIf('t', new Mutation('r100').put('f', 'q', 'v'), [{ family: 'f', qualifier: 'q' }]),
  ],
  ['a compaction', flippedAt(0.3), (client) => client.tables.compact('t')],
  ['a split', truncated, (client) => client.tables.addSplits('t', ['r100'])],
  ['a check', removed, (client) => client.check()],
  ['a deep check', flippedAt(0.3), (client) => client.check({ deep: true })],
])('%s makes a problem of a bad file, which outlives its server and ends when the file is back', (_, how, meet) =>
  withFile({}, async (stage, file) => {
    const putBack = await damage(stage.cluster, file, how);
    expect(await problemsOf(stage)).toEqual([]);
    await meet(stage.client).catch((error) => expect(error.message).toContain(file.name));
    expect(await problemsOf(stage)).toEqual([problemWith(file)]);

    stage.cluster.kill(await stage.cluster.master());
    await stage.elapse(40_000);
    expect(await reportedByServers(stage)).toEqual([problemWith(file)]);
    expect(await problemsOf(stage)).toEqual([problemWith(file)]);
    expect((await stage.client.check()).losses).toMatchObject([{ table: 't', file: file.name, givenUp: false }]);

    await putBack();
    await stage.until(async () => [...(await problemsOf(stage)), ...(await reportedByServers(stage))].length === 0);
    expect(await stage.rows()).toEqual(ROWS);
  })(),
);

test(
  'the job that looks for a split point makes a problem of a bad file',
  withFile({}, async (stage, file) => {
    await damage(stage.cluster, file, truncated);
    await stage.client.tables.setProperty('t', 'table.split.threshold', '4K');
    await stage.until(async () => (await problemsOf(stage)).length > 0);
    expect(await problemsOf(stage)).toEqual([problemWith(file)]);
    await stage.client.tables.delete('t', { purge: true });
    await stage.until(async () => (await problemsOf(stage)).length === 0);
  }),
);

test("a check reads past a server's disk cache, and the cache does not keep a damaged file's bytes", async () => {
  const storage = createMemoryStorage(systemRuntime());
  const options = { folder: temporaryFolder(), maxBytes: 1 << 20, caches: (name) => name.startsWith('tables/') };
  const diskCache = await withDiskCache(storage.objects, options);
  const { client } = await startCluster({ storage: { ...storage, objects: diskCache, diskCache } });
  await client.tables.create('t', { properties: SMALL_BLOCKS });
  const file = await flushed(client, { storage });
  const putBack = await damage({ storage }, file, flippedAt(0.3));
  expect((await client.check({ deep: true })).losses).toHaveLength(1);

  diskCache.evict(file.name);
  await diskCache.get(file.name, 0, file.size);
  await putBack();
  expect(await client.check(ACCEPT)).toMatchObject({ problems: [], losses: [] });
  await expect(client.scan('t').toArray()).rejects.toMatchObject({ code: 'CORRUPT' });
  expect(await client.scan('t').toArray()).toHaveLength(ROWS.length);
});

test(
  'the problem ends when the damaged rows are deleted, although the file stays in use',
  withFile({}, async (stage, file) => {
    await damage(stage.cluster, file, flippedAt(0.1));
    await expect(stage.rows()).rejects.toMatchObject({ code: 'CORRUPT' });
    expect(await problemsOf(stage)).toEqual([problemWith(file)]);
    await stage.client.tables.deleteRows('t', { end: 'r099' });
    await stage.until(async () => (await problemsOf(stage)).length === 0);
    expect(await stage.client.check({ deep: true })).toMatchObject({ problems: [], losses: [] });
  }),
);

test('a refusal by the store is no damage, and costs nothing', async () => {
  const { client, cluster } = await startCluster();
  await client.tables.create('t');
  await flushed(client, cluster);
  const refusing = vi.spyOn(cluster.storage.objects, 'get').mockRejectedValue(awsFailure('read', DENIED));
  await expect(client.scan('t').toArray()).rejects.toThrow('AccessDenied');
  const { problems, losses } = await client.check(ACCEPT);
  expect(problems).toContainEqual(expect.stringMatching(/\.rf of table t cannot be read: .*AccessDenied/));
  expect([losses, await problemsOf({ client })]).toEqual([[], []]);
  refusing.mockRestore();
  expect(await client.scan('t').toArray()).toHaveLength(ROWS.length);
});

test(
  'a flush that would take in a bad file leaves it out, and the tablet can still move',
  withFile({ properties: { 'table.file.max': '1' } }, async (stage, file) => {
    const putBack = await damage(stage.cluster, file, removed);
    for (const row of ['x', 'y']) await flushed(stage.client, stage.cluster, [row]);
    expect(await problemsOf(stage)).toContainEqual(problemWith(file));
    expect((await stage.tablets())[0].files).toHaveLength(2);
    await stage.put('z');
    await (await stage.owner()).server.stop();
    await stage.put('zz');
    await putBack();
    expect(await stage.rows()).toEqual([...ROWS, 'x', 'y', 'z', 'zz']);
  }),
);

test(
  'a damaged bloom filter costs no entry',
  withFile({ properties: { 'table.bloom.enabled': 'true' } }, async (stage, file) => {
    const read = (offset, length) => stage.cluster.storage.objects.get(file.name, offset, length);
    const { metaBlocks } = await (await RFileReader.open({ ...file, read })).describe();
    const filter = metaBlocks.find(({ name }) => name === BLOOM_BLOCK);
    await damage(stage.cluster, file, flippedAt((filter.offset + filter.storedSize / 2) / file.size));
    expect(await stage.client.scan('t', { range: Range.exact('r100') }).toArray()).toHaveLength(1);
    expect((await stage.client.check(ACCEPT)).losses).toEqual([]);
  }),
);
