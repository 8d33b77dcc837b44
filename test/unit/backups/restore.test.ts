import { expect, test } from 'vitest';
import { findBackup, findDamage, select } from '../../../cli/backups/finding.ts';
import { restore } from '../../../cli/backups/restore.ts';
import { readList } from '../../../cli/backups/stored.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import { Range } from '../../../lib/client/index.ts';
import { INSTANCE } from '../../../lib/metadata/catalog/records.ts';
import { MetadataStore } from '../../../lib/metadata/store.ts';
import { describeInstance, MODULE, put, restoreFrom } from '../../support/backups.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { backedUp, dataFilesIn, flipByte, startFullInstance, WATCH } from './instances.ts';

const STOP = new CumuloError('CANCELLED', 'Interrupted');

/** The same client, whose `apply` first goes through `change`. */
function withApply(client, change) {
  const backups = Object.create(client.backups);
  backups.apply = (backup, first, items) => change(items, (some = items) => client.backups.apply(backup, first, some));
  return { backups, snapshots: client.snapshots };
}

/** Restores until it is about to attach a tablet of the table. */
async function restoreUpTo(client, place, table, tablets = 0) {
  let seen = 0;
  const stopping = withApply(client, async (items, apply) => {
    const at = items.findIndex((item) => item.kind === 'tablet' && item.table === table && seen++ === tablets);
    await apply(at < 0 ? items : items.slice(0, at));
    if (at >= 0) throw STOP;
  });
  await expect(restoreFrom(stopping, place, { ...WATCH, attachAfterBytes: 1 })).rejects.toThrow(/Run it again/);
}

test('an instance comes back whole, and goes on as the old one would have', async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const { cluster, client } = await startCluster({ rootPassword: 'another', servers: 2 });
  expect(await restoreFrom(client, place, WATCH)).toMatchObject({ resumed: false, copied: 4, warnings: [] });

  const described = await describeInstance(client);
  expect(described).toEqual(await describeInstance(source));
  expect(described.tables['acme.copy'].entries.map(({ row, value }) => row + value)).toEqual(['a3', 'd3', 'e3', 'f3']);
  expect(described.tables.notes.entries).toMatchObject([{ row: 'b', visibility: 'secret' }]);
  expect((await client.check()).problems).toEqual([]);
  expect(await source.snapshots.list()).toEqual([]);

  await expect(cluster.connect({ password: 'secret' })).rejects.toMatchObject({ code: 'BAD_CREDENTIALS' });
  await cluster.connect({ password: 'another' });
  await cluster.connect({ user: 'ann', password: 'old password' });
  const ann = await cluster.connect({ user: 'ann', password: 'new password' });
  await ann.write('notes', put('b', 'later', { visibility: 'secret' }));
  expect(await linesOf(ann.scan('notes', { authorizations: ['secret'] }))).toEqual(['b f:q later']);
  await client.tables.online('asleep');
  expect(await linesOf(client.scan('asleep'))).toEqual(['z f:q v']);

  const oldIds = new Set((await source.tables.ids()).values());
  expect([...(await client.tables.ids()).values()].filter((id) => oldIds.has(id))).toEqual(['!0']);
  const { remaining } = await client.tables.erase('acme.sums', [Range.exact('a')]);
  expect(JSON.stringify(remaining)).toContain('acme.copy');
});

test('the first backup of a restored instance copies no file again', async () => {
  const { place } = await backedUp((await startFullInstance()).client);
  const { client } = await startCluster();
  await restoreFrom(client, place, WATCH);
  expect(await backedUp(client, place)).toMatchObject({ copied: 0, skipped: 4 });
});

test('an instance larger than any page, list or commit', async () => {
  const { client: source } = await startCluster({ site: { 'table.compaction.major.ratio': '1000' } });
  const names = (count) => Array.from({ length: count }, (_, i) => String(i).padStart(4, '0'));
  await source.tables.create('wide', { splits: names(250) });
  await source.write(
    'wide',
    names(250).map((row) => put(row)),
  );
  await source.tables.flush('wide');
  await source.tables.clone('wide', 'merged');
  await source.tables.offline('wide');
  await source.tables.merge('merged');
  await mapLimited(names(1010), 4, async (user) => {
    await source.security.createUser(user);
    await source.security.grant(user, 'Table.READ', { table: 'merged' });
  });
  const { place } = await backedUp(source);
  const backup = await findBackup(place);
  const items = (await Promise.all(backup.lists.map((list) => readList(place, list)))).flat();
  expect(backup.lists.length).toBeGreaterThan(1);
  expect(Math.max(...items.map(({ files = [] }) => files.length))).toBeGreaterThan(100);

  const { client } = await startCluster();
  await restoreFrom(client, place, WATCH);
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
  expect((await client.check()).problems).toEqual([]);
});

test('calls that are repeated, late or made by two commands take effect once', async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const { client } = await startCluster({ servers: 2 });
  const earlier = [];
  const repeating = withApply(client, (_, apply) =>
    Promise.all([apply(), apply(), ...earlier.splice(0, 1, apply).map((each) => each())]),
  );
  await restoreFrom(repeating, place, { ...WATCH, attachAfterBytes: 1 });
  await expect(earlier[0]()).rejects.toThrow(/is not being restored/);
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
  expect((await client.check()).problems).toEqual([]);
});

test('a restore that was stopped shows as a problem, keeps others out, and goes on where it was', async () => {
  const { client: source } = await startFullInstance();
  const { place, name } = await backedUp(source);
  const { cluster, client } = await startCluster();
  await restoreUpTo(client, place, 'notes');

  const unfinished = new RegExp(`restore of backup ${name} is not complete`);
  expect((await client.instance.status()).problems).toEqual([expect.stringMatching(unfinished)]);
  expect(await client.tables.list()).toEqual(['!METADATA']);
  await expect(client.tables.create('notes')).rejects.toThrow(unfinished);
  await expect(client.extensions.upload('other', MODULE)).rejects.toThrow(unfinished);
  await expect(backedUp(client)).rejects.toThrow(unfinished);
  await backedUp(source, place);
  await expect(restoreFrom(client, place, WATCH)).rejects.toThrow(`--backup ${name}`);

  await cluster.crash(cluster.servers[0]);
  await cluster.addServer();
  expect(await restoreFrom(client, place, { ...WATCH, backup: name })).toMatchObject({ resumed: true, copied: 1 });
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
  expect((await client.instance.status()).problems).toEqual([]);
});

test('a call that its own repeat overtakes does not take the backup for incomplete', async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const { cluster, client } = await startCluster();
  const { records } = cluster.storage;
  const query = records.query.bind(records);
  const overtaken = withApply(client, async (_, apply) => {
    // It is about to see whether the first table has tablets already.
    records.query = async (partition, options) => {
      if (partition.startsWith('tablets') && options?.limit === 1) {
        records.query = query;
        await apply();
        expect(await client.tables.exists('notes')).toBe(true);
      }
      return query(partition, options);
    };
    await apply();
  });
  expect.assertions(2);
  await restoreFrom(overtaken, place, WATCH);
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
});

test('an abandoned restore leaves the instance as it was', async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const { client } = await startCluster();
  const empty = await describeInstance(client);
  await expect(client.backups.abandon()).rejects.toThrow('No backup is being restored');
  await restoreUpTo(client, place, 'acme.sums', 1);
  await client.backups.abandon();
  expect(await describeInstance(client)).toEqual(empty);

  await restoreFrom(client, place, WATCH);
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
  await expect(client.backups.abandon()).rejects.toThrow('No backup is being restored');
});

test('a restore cannot be abandoned once a table may have been written to', async () => {
  const { place } = await backedUp((await startFullInstance()).client);
  const { client } = await startCluster();
  const stopping = withApply(client, async (items, apply) => {
    await apply(items.slice(0, -1));
    throw STOP;
  });
  await expect(restoreFrom(stopping, place, WATCH)).rejects.toThrow('Interrupted');
  await expect(client.backups.abandon()).rejects.toThrow('Run it again to complete it');
  await restoreFrom(client, place, WATCH);
});

test.each([
  ['tables (t)', (client) => client.tables.create('t')],
  ['users (u)', (client) => client.security.createUser('u')],
  ['namespaces (n)', (client) => client.namespaces.create('n')],
  ["namespaces ('')", (client) => client.namespaces.setProperty('', 'table.file.max', '5')],
  ['properties (table.file.max)', (client) => client.instance.setProperty('table.file.max', '5')],
])('an instance that has %s is left alone', async (what, fill) => {
  const { place } = await backedUp((await startFullInstance()).client);
  const { client } = await startCluster();
  await fill(client);
  const before = await describeInstance(client);
  await expect(restoreFrom(client, place, WATCH)).rejects.toThrow(`empty instance, and this one has ${what}`);
  expect(await describeInstance(client)).toEqual(before);
});

test('a damaged file costs only its tables, also in the middle of a restore', async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const sums = `tables-${await source.tables.id('acme.sums')}-`;
  const file = (await dataFilesIn(place)).find((name) => name.startsWith(sums));
  await flipByte(place, file);
  const selection = await select(place, await findBackup(place), []);
  expect(await findDamage(selection, WATCH)).toEqual([expect.stringMatching(`^Table acme.copy, acme.sums: ${file}`)]);

  const { client } = await startCluster();
  await expect(restore(client, selection, { ...WATCH, attachAfterBytes: 1 })).rejects.toThrow(
    /fails its checksum.*\n.*--except acme.copy --except acme.sums/,
  );
  await place.delete([file]);
  await expect(restoreFrom(client, place, WATCH)).rejects.toMatchObject({ code: 'OBJECT_MISSING' });
  await expect(restoreFrom(client, place, { ...WATCH, except: ['sums'] })).rejects.toThrow('has no table sums');
  await restoreFrom(client, place, { ...WATCH, except: ['acme.copy', 'acme.sums'] });
  expect(await client.tables.list()).toEqual(['!METADATA', 'asleep', 'empty', 'notes']);
  expect((await client.check()).problems).toEqual([]);
});

test('a table of which some tablets were left out is never served', async () => {
  const { place } = await backedUp((await startFullInstance()).client);
  for (const skipped of [0, 1, 2]) {
    const { client } = await startCluster();
    const skipping = withApply(client, (items, apply) => {
      const tablet = items.filter(({ kind, table }) => kind === 'tablet' && table === 'acme.sums')[skipped];
      return apply(items.map((item) => (item === tablet ? { kind: 'skip' } : item)));
    });
    await expect(restoreFrom(skipping, place, WATCH)).rejects.toThrow('Some of table acme.sums has been left out');
    expect(await client.tables.exists('acme.sums')).toBe(false);
  }
});

test.each([
  ['user', { passwordHash: `scrypt:${2 ** 24}:${'A'.repeat(22)}==:${'A'.repeat(43)}=` }, "holds no password's hash"],
  ['user', { permissions: ['System.GRANT'] }, 'only root can have'],
  ['user', { id: 'root' }, 'its name or id is taken'],
  ['user', { name: 'twice' }, 'its name or id is taken'],
  ['user', { name: 'a:b' }, 'cannot hold a colon'],
  ['table', { name: 'twice' }, 'Table twice exists'],
  ['table', { properties: { 'table.file.max': 'many' } }, 'Cannot set table.file.max'],
  ['namespace', { name: 'a.b' }, 'Namespace names must only contain'],
  ['instance', { properties: { 'instance.secret': 'x' } }, 'only when servers start'],
])('a backup with a %s that has %j is refused', async (kind, changes, message) => {
  const { place } = await backedUp((await startFullInstance()).client);
  const { client } = await startCluster();
  const forging = withApply(client, (items, apply) =>
    apply(items.map((item) => (item.kind === kind && item.name !== 'root' ? { ...item, ...changes } : item))),
  );
  await expect(restoreFrom(forging, place, WATCH)).rejects.toThrow(message);
});

test('an instance of the first format can be backed up, and is restored into only after its upgrade', async () => {
  const startOld = async () => {
    const { cluster, client } = await startCluster();
    const store = new MetadataStore(cluster.storage.records, cluster.runtime);
    await store.transact(async (tx) => tx.put(INSTANCE, { ...(await tx.get(INSTANCE)), format: undefined }));
    await cluster.crash(cluster.servers[0]);
    await cluster.addServer();
    return client;
  };
  const source = await startOld();
  await source.tables.create('t');
  await source.write('t', put('a'));
  await source.security.createUser('ann', 'password');
  await source.security.grant('ann', 'Table.READ', { table: 't' });
  const { place } = await backedUp(source);

  const client = await startOld();
  await expect(restoreFrom(client, place, WATCH)).rejects.toThrow('cumulo admin upgrade');
  for (const each of [client, source]) await each.instance.upgrade();
  await restoreFrom(client, place, WATCH);
  expect(await describeInstance(client)).toEqual(await describeInstance(source));
});

test("the latest backup is chosen, but not a new instance's empty one, nor an older one in place of a damaged", async () => {
  const { client: source } = await startFullInstance();
  const { place } = await backedUp(source);
  const { name } = await backedUp(source, place);
  await backedUp((await startCluster()).client, place);
  expect((await findBackup(place)).name).toBe(name);
  await expect(findBackup(place, '../x')).rejects.toThrow('holds no backup ../x');
  await flipByte(place, `${name}.backup`);
  await expect(findBackup(place)).rejects.toThrow(/fails its checksum\nChoose an earlier backup/);
});

test("a new instance's declared tables are not chosen over another's data, but an instance's own emptied ones are", async () => {
  const { client: lost } = await startCluster();
  await lost.tables.create('t');
  await lost.write('t', put('a'));
  const { place, name } = await backedUp(lost);
  const { client: declared } = await startCluster();
  await declared.tables.create('t');
  await backedUp(declared, place);
  expect((await findBackup(place)).name).toBe(name);

  await lost.tables.delete('t');
  await lost.tables.create('t');
  const emptied = await backedUp(lost, place);
  await backedUp(declared, place);
  expect([emptied.bytes, (await findBackup(place)).name]).toEqual([0, emptied.name]);
});

test('a place that was copied in part is refused with all that it lacks', async () => {
  const { place } = await backedUp((await startFullInstance()).client);
  const files = await dataFilesIn(place);
  await place.delete(files);
  const { client } = await startCluster();
  const { message } = await restoreFrom(client, place, WATCH).catch((error) => error);
  expect(message).toContain(`${files.length} of its ${files.length} files are missing or have the wrong size`);
  await restoreFrom(client, place, { ...WATCH, except: Array.from(message.matchAll(/--except (\S+)/g), (m) => m[1]) });
  expect(await client.tables.list()).toEqual(['!METADATA', 'empty']);

  await place.delete([...(await place.sizes()).keys()].filter((name) => name.endsWith('.items')));
  await expect(restoreFrom(client, place, WATCH)).rejects.toThrow(/items is missing.*\n.*choose another backup/);
});
