// Writes stored-instance-VERSION.zip: the folder of an instance whose server was killed, and an export of its snapshot.
// Run it once for each format version, after `npm run build`. The archives of earlier versions stay as they are.
import { execFile } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { zipSync } from 'fflate';
import { DataFolder } from '../../../dist/cli/local/data-folder.js';
import { MemoryCluster } from '../../../dist/cli/testing/memory-cluster.js';
import { systemRuntime } from '../../../dist/lib/base/runtime/system.js';
import { deferred } from '../../../dist/lib/base/runtime/waiting.js';
import { iterators, Mutation, Range } from '../../../dist/lib/client/index.js';
import { leaseRef } from '../../../dist/lib/metadata/leases.js';
import { NEWEST_FORMAT } from '../../../dist/lib/metadata/stored/envelope.js';
import { openLocalStorage } from '../../../dist/lib/storage/local/index.js';
import { Listener } from '../../../dist/tserver-fargate/carriers/listener.js';
import { scryptPasswords } from '../../../dist/tserver-fargate/security/passwords.js';

const CLI = fileURLToPath(new URL('../../../dist/cli/main.js', import.meta.url));
const ARCHIVE = new URL(`stored-instance-${NEWEST_FORMAT}.zip`, import.meta.url);
const PASSWORD = 'secret';
/** Above every process id, so that the server is seen to be gone on any machine. */
const NO_PROCESS = 2 ** 30;
const DEAD_URL = 'http://127.0.0.1:1';
/** Every grace period has then run out on the first day, so the test cannot start to fail with age. */
const BACKDATED_MS = 5 * 365 * 86_400_000;
const MODULE = `import { defineFilter } from 'cumulo/iterators';
export default defineFilter({ name: 'without', create: ({ value }) => (entry) => entry.toText().value !== value });`;

const cell = (row, value, options) => new Mutation(row).put('f', 'q', value, options);

async function addUsersAndSettings({ security, instance, extensions, tables }) {
  await security.changePassword('root', PASSWORD);
  await security.setAuthorizations('root', ['audit']);
  await security.createUser('reader', 'reading');
  await security.setAuthorizations('reader', ['audit']);
  await security.grant('reader', 'System.CREATE_TABLE');
  await instance.setProperty('monitor.banner.text', 'stored');
  await extensions.upload('without', MODULE);
  await tables.create('events', { splits: ['m'], properties: { 'table.bloom.enabled': 'true' } });
  await tables.setLocalityGroups('events', { first: ['f'] });
  await tables.attachIterator('events', { priority: 30, name: 'w', type: 'without', options: { value: 'filtered' } });
  await tables.addConstraint('events', 'VisibilityConstraint');
  await security.grant('reader', 'Table.READ', { table: 'events' });
  // A sum shows a write that is replayed twice.
  await tables.create('sums', { timeType: 'logical' });
  await tables.attachIterator('sums', iterators.sum({ priority: 10, columns: 'all', type: 'STRING' }));
}

async function addFiles(client) {
  const { tables, bulk, snapshots } = client;
  const labelled = cell('b', 'labelled', { visibility: 'audit', timestamp: 5 });
  await client.write('events', [cell('a', 'flushed'), labelled, cell('c', 'filtered'), cell('z', 'deleted later')]);
  await client.write('sums', cell('total', '1'));
  await snapshots.create('first');

  // So many references that their list is an object of its own.
  await tables.create('sliced', { properties: { 'table.compaction.major.ratio': '1000', 'table.file.max': '1000' } });
  const rows = Array.from({ length: 600 }, (_, i) => String(i).padStart(3, '0'));
  const [file] = await bulk.stage(
    'sliced',
    rows.map((row) => cell(row, 'v', { timestamp: 1 })),
  );
  await bulk.import(
    'sliced',
    rows.flatMap((end, i) => (i % 2 === 1 ? [{ file, start: rows[i - 1], end }] : [])),
  );

  await tables.create('closed');
  await client.write('closed', cell('a', 'offline'));
  await tables.offline('closed');
}

async function addTenant(client) {
  const { namespaces, tables, security, snapshots } = client;
  await namespaces.create('acme', { properties: { 'namespace.quota.tables': '2' } });
  await namespaces.attachIterator('acme', iterators.sum({ priority: 10, columns: 'all', type: 'STRING' }));
  await security.createUser('tenant', 'before');
  await security.changePassword('tenant', 'renting', { keepOldMs: 1000 });
  await security.grant('tenant', 'Namespace.READ', { namespace: 'acme' });
  await tables.create('acme.sums');
  await security.grant('tenant', 'Table.WRITE', { table: 'acme.sums' });
  await client.write('acme.sums', [cell('total', '1'), cell('total', '2')]);
  await snapshots.create('tenants', { tables: ['acme.sums'] });
}

/** Its history has an index, a file and an event. */
async function addFeed(client) {
  await client.tables.create('followed', { properties: { 'table.changes.retention': '100000d' } });
  for (let i = 0; i < 30; i++) {
    await client.write('followed', cell('a', String(i)));
    await client.tables.flush('followed');
  }
  await client.tables.erase('followed', Range.exact('a'));
}

async function exportSnapshot({ servers: [server], runtime }, folder) {
  const listener = new Listener(server.endpoint, runtime.clock, 2 ** 26);
  const login = ['--url', `http://127.0.0.1:${await listener.listen('127.0.0.1', 0)}`, '-u', 'root', '-p', PASSWORD];
  await promisify(execFile)(process.execPath, [CLI, 'snapshot', 'export', 'first', folder, ...login]);
  listener.close();
}

/** Leaves a sorted log that tablets still need, and a log with a plain, a compressed and a spilled record. */
async function addLogs(cluster, client, addServer) {
  await client.write('events', cell('d', 'sorted'));
  await client.write('sums', cell('total', '10'));
  await client.write('followed', cell('a', 'sorted'));
  await cluster.crash(cluster.servers[0]);
  await addServer();
  await client.write('events', [cell('e', 'logged'), new Mutation('z').putDelete('f', 'q')]);
  await client.write('followed', cell('a', 'logged'));
  await client.write('events', cell('x', 'x'.repeat(2 ** 12)));
  await client.write('events', cell('y', 'y'.repeat(2 ** 20)));
  // All of that is then found through a copy, and only the last write in the log's segments.
  const { log, store } = cluster.servers.at(-1).parts;
  await log.copy();
  while ((await store.get(leaseRef(log.id))).log.copied !== log.applied) await setTimeout(100);
  await client.write('sums', cell('total', '100'));
}

/** Holds calls for ever, so that the work behind them is still to be done when the server is killed. */
class Brakes {
  onFlushes = false;
  onTabletChanges = false;
  tabletChangeHeld = deferred();

  around({ objects, records, log }) {
    const never = new Promise(() => {});
    const putIfAbsent = (name, content) =>
      this.onFlushes && name.endsWith('.receipts') ? never : objects.putIfAbsent(name, content);
    const commit = (id, changes) => {
      const changesTablet = changes.some(
        ({ key, action }) => key.partition.startsWith('tablets/') && action !== 'check',
      );
      if (!this.onTabletChanges || !changesTablet) return records.commit(id, changes);
      this.tabletChangeHeld.resolve();
      return never;
    };
    return { objects: { ...objects, putIfAbsent }, records: { ...records, commit }, log };
  }
}

async function makeInstance(root) {
  const folder = new DataFolder(join(root, 'data'));
  folder.create(PASSWORD);
  const system = systemRuntime();
  const runtime = { ...system, clock: { ...system.clock, wallMs: () => system.clock.wallMs() - BACKDATED_MS } };
  const local = await openLocalStorage(folder.storage, runtime);
  const brakes = new Brakes();
  const site = { 'instance.secret': folder.secret() };
  const storage = brakes.around(local);
  const cluster = await MemoryCluster.start({
    name: 'stored',
    rootPassword: PASSWORD,
    servers: 0,
    storage,
    runtime,
    site,
  });
  const addServer = () =>
    cluster.addServer({
      url: DEAD_URL,
      dial: (_, login) => cluster.dial('memory://any', login),
      pid: NO_PROCESS,
      passwords: scryptPasswords(runtime.random),
    });
  await addServer();
  const client = await cluster.connect({ direct: false });

  await addUsersAndSettings(client);
  await addFiles(client);
  await addTenant(client);
  await addFeed(client);
  await exportSnapshot(cluster, join(root, 'export'));
  brakes.onFlushes = true;
  await addLogs(cluster, client, addServer);
  await client.tables.create('imported');
  const files = await client.bulk.stage('imported', [cell('a', 'unfinished', { timestamp: 1 })]);
  brakes.onTabletChanges = true;
  client.bulk.import('imported', files).catch(() => {});
  await brakes.tabletChangeHeld.promise;
  await client.close();
  await cluster.close();
  await local.close();
  // LMDB makes it anew, in the layout of the machine.
  rmSync(join(folder.storage, 'records', 'lock.mdb'));
}

const root = mkdtempSync(join(tmpdir(), 'cumulo-stored-'));
try {
  await makeInstance(root);
  const names = readdirSync(root, { recursive: true }).filter(
    (name) => !name.includes('staging') && statSync(join(root, name)).isFile(),
  );
  const files = Object.fromEntries(names.sort().map((name) => [name, readFileSync(join(root, name))]));
  writeFileSync(ARCHIVE, zipSync(files, { level: 9 }), { flag: 'wx' });
} finally {
  rmSync(root, { recursive: true });
}
