// What a release does with data that a later one wrote: it says so, and the data stays fit for that release.
import { crc32 } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { AwsStub } from '../../../bench/cloud/stub/stub.ts';
import { JOBS } from '../../../lambdas/jobs.ts';
import { collect } from '../../../lib/base/collections.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { INSTANCE } from '../../../lib/metadata/catalog/records.ts';
import { LOGS } from '../../../lib/metadata/logs.ts';
import { MetadataStore } from '../../../lib/metadata/store.ts';
import { NEWEST_FORMAT, seal } from '../../../lib/metadata/stored/envelope.ts';
import { openAwsStorage } from '../../../lib/storage/aws/index.ts';
import { openLocalStorage } from '../../../lib/storage/local/index.ts';
import { withObserver } from '../../../lib/storage/wrappers/observed.ts';
import { accessTo } from '../../../localstack/clients.ts';
import { initializeInstance } from '../../../tserver-fargate/setup/initialize.ts';
import { resetSecurity } from '../../../tserver-fargate/setup/reset-security.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const PATIENTLY = { timeout: 30_000 };
const SAYS_SO = new RegExp(`has format version ${NEWEST_FORMAT + 1}, .* Use the newer release`);
const REFUSAL = { code: 'NEWER_FORMAT', message: expect.stringMatching(SAYS_SO) };
const runtime = systemRuntime();

const ADAPTERS = {
  local: () => openLocalStorage(temporaryFolder(), runtime),
  async AWS() {
    const stub = new AwsStub({ delays: false, limits: false, shards: 1 });
    onTestFinished(() => stub.close());
    const settings = { ...accessTo(await stub.listen()), bucket: 'bucket', table: 'table', stream: 'stream' };
    return openAwsStorage(settings, runtime);
  },
};

function newer(sealed) {
  const bytes = Buffer.from(sealed.with(4, NEWEST_FORMAT + 1));
  bytes.writeUInt32LE(crc32(bytes.subarray(4)));
  return new Uint8Array(bytes);
}

/** Only its index, which ends four bytes before the run does. */
function newerRun(run) {
  const start = run.length - 4 - Buffer.from(run).readUInt32LE(run.length - 4);
  return Uint8Array.from([...run.subarray(0, start), ...newer(run.subarray(start, -4)), ...run.subarray(-4)]);
}

/** Makes newer the one object that matches. Returns a function that checks that it is still so, and undoes that. */
async function raiseObject({ objects }, pattern, raise = newer) {
  const found = (await collect(objects.list(''))).filter(({ name }) => pattern.test(name));
  expect(found).toHaveLength(1);
  const [{ name, size }] = found;
  const replace = (bytes) => objects.delete([name]).then(() => objects.putIfAbsent(name, bytes));
  const original = await objects.get(name, 0, size);
  await replace(raise(original));
  return async () => {
    expect(Buffer.compare(await objects.get(name, 0, size), raise(original))).toBe(0);
    await replace(original);
  };
}

function runJob(name, storage, input = {}) {
  return JOBS[name]({ storage, runtime, site: {}, signal: new AbortController().signal, memoryBytes: 1 << 24 }, input);
}

describe.each(Object.keys(ADAPTERS))('on the %s adapters', (adapters) => {
  /** One server, whose table `t` has one entry that is only in the log. */
  async function start() {
    const storage = await ADAPTERS[adapters]();
    onTestFinished(() => storage.close());
    const { cluster, client } = await startCluster({ storage, site: { 'instance.lease.duration': '4s' } });
    await client.tables.create('t');
    await client.write('t', new Mutation('a').put('f', 'q', 'v'));
    return { storage, cluster, client, crash: () => cluster.crash(cluster.servers[0]) };
  }

  test('a newer instance ends the servers that run, and nothing else writes to it', async () => {
    const { storage, cluster } = await start();
    const { key, version, value } = await storage.records.get({ partition: INSTANCE.partition, sort: INSTANCE.sort });
    const [server] = cluster.servers;
    await storage.records.commit(uniqueId(runtime.random), [{ key, expected: version, action: newer(value) }]);
    await server.ended;
    await cluster.crash(server);

    const calls = new Set();
    const watched = withObserver(storage, (name, call) => calls.add(name) && call());
    const attempts = [
      () => cluster.addServer({ storage: watched }),
      () => initializeInstance(watched.records, runtime, { name: 'new', rootPassword: 'new' }),
      () => resetSecurity(watched.records, runtime, { rootPassword: 'new', dropUsers: true }),
      ...Object.keys(JOBS).map((name) => () => runJob(name, watched, { tableId: '1' })),
    ];
    for (const attempt of attempts) await expect(attempt()).rejects.toMatchObject(REFUSAL);
    expect([...calls]).toEqual(['records.get']);
  });

  test('a newer log record stops the sort, and is not taken for a loss', async () => {
    const { storage, crash } = await start();
    const [shard] = await storage.log.shards();
    await storage.log.append(shard.id, newer(seal({}, 1)));
    await crash();
    const logs = () => new MetadataStore(storage.records, runtime).list(LOGS);
    const before = await logs();
    await expect(runJob('recovery-sort', storage)).rejects.toMatchObject(REFUSAL);
    expect(before).toMatchObject([{ state: 'closed' }]);
    expect(await logs()).toEqual(before);
  });

  test('so does a newer group that went to an object', async () => {
    const { storage, cluster, client, crash } = await start();
    await client.write('t', new Mutation('b').put('f', 'q', new Uint8Array(1 << 20)));
    await crash();
    const undo = await raiseObject(storage, /spill-/);
    await expect(runJob('recovery-sort', storage)).rejects.toMatchObject(REFUSAL);
    await undo();
    await cluster.addServer();
    expect(await client.scan('t').toArray()).toHaveLength(2);
  });

  test.each([
    ['sorted run', /run-/, newerRun],
    ['receipts object', /\.receipts$/, newer],
  ])('a newer %s keeps its tablet from being served', async (_, pattern, raise) => {
    const { storage, cluster, client, crash } = await start();
    await client.tables.flush('t');
    await client.write('t', new Mutation('b').put('f', 'q', 'v'));
    await crash();
    await runJob('recovery-sort', storage);
    const undo = await raiseObject(storage, pattern, raise);
    await cluster.addServer();
    await expect(client.scan('t').toArray()).rejects.toThrow(SAYS_SO);
    await runJob('gc', storage);
    await crash();
    await undo();
    await cluster.addServer();
    await expect.poll(() => linesOf(client.scan('t')), PATIENTLY).toEqual(['a f:q v', 'b f:q v']);
  });

  test('an operation with a newer manifest is reported, and left for a master that can read it', async () => {
    const { storage, cluster, client, crash } = await start();
    const files = await client.bulk.stage('t', [new Mutation('b').put('f', 'q', 'v', { timestamp: 1 })]);
    await crash();
    const objects = {
      ...storage.objects,
      get: async (name, ...range) => {
        const bytes = await storage.objects.get(name, ...range);
        return name.endsWith('.import') ? newer(bytes) : bytes;
      },
    };
    await cluster.addServer({ storage: { ...storage, objects } });
    const importing = client.bulk.import('t', files);
    await expect.poll(async () => String((await client.instance.status()).problems), PATIENTLY).toMatch(SAYS_SO);
    await crash();
    await cluster.addServer();
    await importing;
    expect(await linesOf(client.scan('t'))).toEqual(['a f:q v', 'b f:q v']);
  });
});
