import { expect, test, vi } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { iterators, Mutation, Range } from '../../../lib/client/index.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { withObserver } from '../../../lib/storage/wrappers/observed.ts';
import { operationsRoutes } from '../../../tserver-fargate/diagnostics/routes.ts';
import { startCluster } from '../../support/cluster.ts';

const PATIENCE = { timeout: 15_000 };
const rows = (prefix, count) =>
  Array.from({ length: count }, (_, i) => new Mutation(`${prefix}${i}`).put('f', 'q', 'v'));
const figuresOf = async (client) => (await client.instance.listServers()).servers.map(({ figures }) => figures);
const urlOf = (server) => server.url;

/** A cluster in which the test can hold up, or fail, one kind of call to the storage. */
async function startWithGate(options) {
  const gates = new Map();
  const storage = withObserver(createMemoryStorage(systemRuntime()), async (name, call) => {
    await gates.get(name)?.promise;
    return call();
  });
  const hold = (name) => {
    gates.set(name, deferred());
    return gates.get(name);
  };
  return { ...(await startCluster({ ...options, storage })), hold };
}

test('the figures equal the work that was done, by server, table and tablet, and survive a split', async () => {
  const { client } = await startCluster({ servers: 2 });
  await client.tables.create('t', { splits: ['m'] });
  await client.tables.create('u');
  await client.write('t', [...rows('a', 30), ...rows('x', 10)]);
  await client.write('u', rows('a', 5));
  await client.scan('t', { range: Range.prefix('x') }).toArray();
  await client.tables.compact('u');
  await client.tables.addSplits('u', ['a2']);

  const figures = await figuresOf(client);
  const total = (of, field) => sumOf(of, (each) => each[field]);
  const of = (name) => figures.flatMap(({ tables }) => tables.filter(({ table }) => table === name));
  expect([total(figures, 'entriesWritten'), total(figures, 'entriesScanned')]).toEqual([45, 10]);
  expect(['entriesWritten', 'entriesScanned', 'entries'].map((field) => total(of('t'), field))).toEqual([40, 10, 40]);
  expect(['entriesWritten', 'flushesDone', 'compactionsDone'].map((field) => total(of('u'), field))).toEqual([5, 1, 1]);
  const creations = figures.flatMap(({ calls }) => calls['tables.create'] ?? []);
  expect(creations).toMatchObject([{ count: 2, errors: 0 }]);
  expect(sumOf(creations[0].buckets, Number)).toBe(2);

  await vi.waitFor(async () => {
    const { tablets, silent } = await client.instance.tabletHeat('t');
    expect(tablets).toMatchObject([{ rows: { through: toBytes('m') }, entries: 30, queryRate: 0 }, { entries: 10 }]);
    expect(silent).toEqual([]);
  }, PATIENCE);
});

test('the index cache counts a file whose index has one level', async () => {
  const { client } = await startCluster();
  await client.tables.create('t');
  await client.write('t', rows('a', 3));
  await client.tables.flush('t');
  await client.scan('t').toArray();
  const [{ caches: cold }] = await figuresOf(client);
  expect(cold.index).toMatchObject({ misses: 1, bytes: expect.toSatisfy((bytes) => bytes > 0) });
  await client.scan('t').toArray();
  const [{ caches: warm }] = await figuresOf(client);
  expect(warm.index).toEqual({ ...cold.index, hits: cold.index.hits + 1 });
});

test('only an administrator is told the cause of a problem', async () => {
  const { client, cluster } = await startCluster();
  await client.security.createUser('guest', 'password');
  const [server] = cluster.servers;
  server.parts.problems.report('Compacting tablet 1<<', new Error('Iterator mine: parsing failed: SECRET'));
  for (const method of ['instance.status', 'instance.servers', 'monitor.overview']) {
    const toldTo = async (user) =>
      JSON.stringify(await server.endpoint.login(user).then((call) => call({ method, params: {} })));
    const guest = await toldTo({ user: 'guest', password: 'password' });
    expect(guest).toContain('Compacting tablet 1<< failed');
    expect(guest).not.toContain('SECRET');
    expect(await toldTo({ user: 'root', password: 'secret' })).toContain('SECRET');
  }
});

test('the heat of a tablet is its share of the recent load', async () => {
  const { client } = await startCluster();
  await client.tables.create('t', { splits: ['m'] });
  await client.write('t', [...rows('a', 30), ...rows('x', 10)]);
  await client.scan('t', { range: Range.prefix('x') }).toArray();
  const [left, right] = (await client.instance.tabletHeat('t')).tablets;
  expect(left.ingestRate / right.ingestRate).toBeCloseTo(3, 0);
  expect([left.queryRate, right.queryRate > 0]).toEqual([0, true]);
});

test('a scan is listed while it runs and between its pages, and fails once it is cancelled', async () => {
  const { client, hold } = await startWithGate();
  await client.tables.create('t', { properties: { 'table.scan.max.memory': '1K' } });
  await client.security.setAuthorizations('root', ['audit']);
  await client.write('t', rows('a', 3000));
  await client.tables.flush('t');
  const options = {
    authorizations: ['audit'],
    columns: [{ family: 'f' }],
    iterators: [iterators.ageOff({ ttlMs: 1e9 })],
  };

  const reads = hold('objects.get');
  const entries = client.scan('t', options)[Symbol.asyncIterator]();
  const first = entries.next();
  const listed = (state) =>
    vi.waitFor(async () => {
      const scans = await client.instance.listScans();
      expect(scans).toMatchObject([
        { state, user: 'root', table: 't', type: 'single', iterators: [{ name: 'ageoff' }] },
      ]);
      expect(scans[0]).toMatchObject({ authorizations: [toBytes('audit')], columns: [{ family: toBytes('f') }] });
      return scans[0];
    }, PATIENCE);
  const { id } = await listed('running');
  expect(await figuresOf(client)).toMatchObject([{ scans: { running: 1 }, tables: [{ scans: { running: 1 } }] }]);
  reads.resolve();
  await first;
  expect((await listed('idle')).id).toBe(id);

  expect(await client.instance.cancelScan(id)).toBe(true);
  await expect(async () => {
    while (!(await entries.next()).done);
  }).rejects.toMatchObject({ code: 'CANCELLED' });
  expect(await client.scan('t', options).toArray()).toHaveLength(3000);
  expect([await client.instance.listScans(), await client.instance.cancelScan(id)]).toEqual([[], false]);
});

test('compactions are listed and queued; a cancelled one changes nothing, and a flush cannot be cancelled', async () => {
  const { client, hold } = await startWithGate({ site: { 'tserver.compaction.major.concurrent.max': '1' } });
  await client.tables.create('t', { splits: ['m'] });
  await client.write('t', rows('a', 100));
  const listed = (expected) =>
    vi.waitFor(async () => {
      const compactions = await client.instance.listCompactions();
      expect(compactions).toMatchObject([{ table: 't', reason: 'user', ...expected }]);
      return compactions[0];
    }, PATIENCE);

  const puts = hold('objects.put');
  const flushing = client.tables.flush('t');
  const flush = await listed({ type: 'minor', entriesRead: 100, outputFile: expect.stringMatching(/\.rf$/) });
  await expect(client.instance.cancelCompaction(flush.id)).rejects.toThrow('is a flush');
  puts.resolve();
  await flushing;

  await client.write('t', rows('x', 100));
  await client.tables.flush('t');
  const reads = hold('objects.get');
  const dropAll = iterators.ageOff({ ttlMs: 1e9, negate: true });
  const compacting = client.tables.compact('t', { end: 'b', iterators: [dropAll] }).catch(({ code }) => code);
  const { id } = await listed({ type: 'full', inputFiles: [flush.outputFile] });
  const waiting = client.tables.compact('t', { start: 'n' });
  await vi.waitFor(async () => {
    expect(await figuresOf(client)).toMatchObject([{ compactions: { running: 1, queued: 1 } }]);
  }, PATIENCE);
  expect(await client.instance.cancelCompaction(id)).toBe(true);
  reads.resolve();
  expect(await compacting).toBe('CANCELLED');
  await waiting;
  expect(await client.scan('t').toArray()).toHaveLength(200);
  expect([await client.instance.listCompactions(), await client.instance.cancelCompaction(id)]).toEqual([[], false]);
});

test('a call that meets damage is logged with the id that its caller is told', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t');
  await client.write('t', rows('a', 1));
  await client.tables.flush('t');
  for await (const { name } of cluster.storage.objects.list('tables/')) await cluster.storage.objects.delete([name]);
  const error = await client
    .scan('t')
    .toArray()
    .catch((error) => error);
  expect(error.code).toBe('OBJECT_MISSING');
  const [, requestId] = /\(request (\S+)\)$/.exec(error.message);
  expect(await client.instance.listWarnings()).toMatchObject([
    { level: 'error', message: 'A call failed', fields: { requestId, method: 'scan', user: 'root' } },
  ]);
});

test('warnings of all servers are gathered, bounded, and counted when they repeat', async () => {
  const { cluster, client } = await startCluster({ servers: 2 });
  const [noisy, calm] = cluster.servers;
  for (let i = 0; i < 300; i++) noisy.parts.runtime.logger.warn({ i, long: 'x'.repeat(5000) }, 'Noise');
  for (let i = 0; i < 3; i++) calm.parts.runtime.logger.error({}, 'Again');
  const warnings = await client.instance.listWarnings();
  const from = (server) => warnings.filter((warning) => warning.server === urlOf(server));
  expect(from(calm)).toMatchObject([{ level: 'error', message: 'Again', count: 3 }]);
  expect([from(noisy).length, from(noisy)[0].fields.i, from(noisy)[0].fields.long.length]).toEqual([100, '299', 1001]);
});

test('a silent server is named and fails a ping, and once it is dead it is listed as that', async () => {
  const { cluster, client } = await startCluster({ servers: 2 });
  await client.tables.create('t');
  const [alive, doomed] = cluster.servers;
  for (const name of [urlOf(doomed), doomed.id, urlOf(doomed).split('//')[1]]) await client.instance.ping(name);
  await expect(client.instance.ping('nowhere:1')).rejects.toThrow(`No live server is called nowhere:1. There are: `);

  doomed.kill();
  await expect(client.instance.ping(urlOf(doomed))).rejects.toMatchObject({ code: 'UNAVAILABLE' });
  const { servers } = await client.instance.listServers();
  expect(servers.filter(({ figures }) => figures === null)).toMatchObject([{ url: urlOf(doomed) }]);
  expect((await client.instance.tabletHeat('t')).silent).toEqual([urlOf(doomed)]);

  await cluster.crash(doomed);
  expect(await client.instance.listServers()).toMatchObject({
    servers: [{ url: urlOf(alive) }],
    dead: [{ url: urlOf(doomed) }],
  });
});

test.each([false, true])('a server stops for System.SYSTEM alone, and nothing is lost (force: %s)', async (force) => {
  const { cluster, client } = await startCluster({ servers: 2 });
  await client.tables.create('t');
  await client.write('t', rows('a', 10));
  const owner = cluster.servers.find(({ meter }) => meter.figures().entriesInMemory === 10);
  await client.security.createUser('ann', 'pw');
  const ann = await cluster.connect({ user: 'ann', password: 'pw' });
  await expect(ann.instance.stopServer(urlOf(owner))).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });

  await client.security.grant('ann', 'System.SYSTEM');
  await ann.instance.stopServer(urlOf(owner), { force });
  expect(await owner.ended).toBe('stopped');
  expect(owner.meter.figures().flushesDone).toBe(force ? 0 : 1);
  expect(await client.scan('t').toArray()).toHaveLength(10);
  expect((await client.instance.listServers()).dead).toEqual([]);
});

test('a forced stop cuts short a hand-over that is stuck, and nothing is lost', async () => {
  const { cluster, client, hold } = await startWithGate();
  const [server] = cluster.servers;
  await client.tables.create('t');
  await client.write('t', rows('a', 10));
  const puts = hold('objects.put');
  void server.stop();
  await server.stop({ handOver: false });
  puts.resolve();
  await cluster.addServer();
  expect(await client.scan('t').toArray()).toHaveLength(10);
});

test('a server is not ready while it starts, hands over its tablets, or has no lease', async () => {
  const { cluster, client, hold } = await startWithGate();
  const [server] = cluster.servers;
  const readiness = (meter) => {
    const { status, body } = operationsRoutes(() => meter)['/ready']();
    return `${status} ${JSON.parse(body).status}`;
  };
  expect([readiness(undefined), readiness(server.meter)]).toEqual(['503 starting', '200 ready']);
  await client.tables.create('t');
  await client.write('t', rows('a', 1));
  const puts = hold('objects.put');
  const stopping = server.stop();
  expect(readiness(server.meter)).toBe('503 stopping');
  puts.resolve();
  await stopping;

  const next = await cluster.addServer();
  next.parts.lease.abandon();
  expect(readiness(next.meter)).toBe('503 no lease');
});
