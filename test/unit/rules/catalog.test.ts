// The catalog's journal, and the records that must not grow with the number of tables or users.
import { expect, test } from 'vitest';
import { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { JOURNAL } from '../../../lib/metadata/catalog/journal.ts';
import { GRANTS, INSTANCE, tableRef, userRef } from '../../../lib/metadata/catalog/records.ts';
import { MetadataStore, named } from '../../../lib/metadata/store.ts';
import { callOn } from '../../../lib/rpc/channel.ts';
import { contentsOf, leftovers } from '../../simulation/storage-checks.ts';
import { Process } from '../../simulation/world.ts';
import { scenario } from '../../support/scenario.ts';

const numbers = (count) => Array.from({ length: count }, (_, i) => i);
const userNamed = (name) => ({ id: name, name, passwordHash: '', authorizations: [], permissions: [] });

/** A copy of the catalog whose reads are counted. `beforeRead` runs before each. */
async function follower({ cluster }, beforeRead = async () => {}) {
  const { records } = cluster.storage;
  const reads = { records: 0 };
  const counted = {
    get: async (key) => {
      await beforeRead();
      reads.records++;
      return records.get(key);
    },
    query: async (partition, options) => {
      await beforeRead();
      const page = await records.query(partition, { ...options, limit: 5 });
      reads.records += page.records.length;
      return page;
    },
  };
  const cache = await CatalogCache.open(new MetadataStore(counted, cluster.store.runtime), {});
  const catchUp = async () => {
    reads.records = 0;
    expect(contentsOf(await cache.refresh())).toEqual(contentsOf((await CatalogCache.open(cluster.store, {})).current));
    return reads.records;
  };
  return { cache, catchUp };
}

async function addUsers({ cluster }, names) {
  const cache = await CatalogCache.open(cluster.store, {});
  for (const name of names) await cache.change(undefined, async (tx) => tx.put(userRef(name), userNamed(name)));
}

test(
  'a follower reads one record for each change, and keeps the tables that have not changed',
  scenario({}, async (stage) => {
    await addUsers(stage, numbers(100).map(String));
    const { cache, catchUp } = await follower(stage);
    const before = cache.current;
    expect(await catchUp()).toBe(1);
    await stage.client.tables.create('u');
    await stage.client.security.grant('7', 'Table.READ', { table: 'u' });
    expect(await catchUp()).toBe(3);
    expect(cache.current.table('t')).toBe(before.table('t'));
    expect(before.tablesByName.has('u')).toBe(false);
  }),
);

test.for([
  [
    'is further behind than the journal reaches',
    (stage) =>
      addUsers(
        stage,
        numbers(1100).map((i) => `more${i}`),
      ),
  ],
  [
    'meets a change by the first release, which writes no entry',
    async (stage) => {
      await addUsers(stage, ['before']);
      await stage.cluster.store.transact(async (tx) => {
        tx.put(INSTANCE, await tx.get(INSTANCE));
        tx.put(userRef('unlisted'), userNamed('unlisted'));
      });
      await addUsers(stage, ['after']);
    },
  ],
  [
    'meets a damaged entry',
    async (stage) => {
      const { store, storage } = stage.cluster;
      await addUsers(stage, ['first']);
      const { changes } = await store.get(INSTANCE);
      for (const { partition, sort } of [changes, changes + 1].map((number) => named(JOURNAL, `${number}`))) {
        const expected = await store.versionOf({ partition, sort });
        await storage.records.commit(`damage${sort}`, [
          { key: { partition, sort }, expected, action: Uint8Array.of(1) },
        ]);
      }
      await addUsers(stage, ['second']);
    },
  ],
])('a follower that %s lists everything, and then follows again', ([, change]) =>
  scenario({ servers: 1 }, async (stage) => {
    await addUsers(stage, numbers(50).map(String));
    const { catchUp } = await follower(stage);
    await change(stage);
    expect(await catchUp()).toBeGreaterThan(50);
    await addUsers(stage, ['last']);
    expect(await catchUp()).toBe(2);
  })(),
);

test(
  'a catalog is loaded and followed although it changes before every read',
  scenario({ servers: 1 }, async (stage) => {
    const { tables, namespaces } = stage.client;
    await addUsers(stage, numbers(30).map(String));
    for (const name of ['a', 'b']) await namespaces.create(name).then(() => tables.create(`${name}.t`));
    // Names pass round in a circle, so a listing can show one of them twice.
    const steps = [
      ['a', 'c'],
      ['b', 'a'],
      ['c', 'b'],
    ];
    let changes = 0;
    let changing = Promise.resolve();
    let isStreaming = true;
    const change = () => (changing = changing.then(() => namespaces.rename(...steps[changes++ % 3])));
    const { cache, catchUp } = await follower(stage, async () => isStreaming && change());
    for (const catalog of [cache.current, await cache.refresh()]) {
      const names = [...catalog.namespacesByName.keys()].filter((name) => name.length === 1);
      expect([...catalog.tablesByName.keys()]).toEqual([...names.map((name) => `${name}.t`), 't']);
      expect(names).toHaveLength(2);
    }
    isStreaming = false;
    await catchUp();
  }),
);

test(
  'a repeated request is recognised after any number of other changes',
  scenario({ servers: 1 }, async (stage) => {
    const channel = stage.cluster.network.dialer(new Process(stage.world, 'retrier'))('sim://front', {
      user: 'root',
      password: 'secret',
    });
    const create = () => callOn(channel, 'tables.create', { table: 'once', requestId: 'r' }, 20_000);
    await create();
    for (const i of numbers(120)) await stage.client.security.createUser(`${i}`);
    expect(await create()).toEqual({});
  }),
);

test.for([false, true])('the grants of dropped users and tables go (made in the first format: %s)', (firstFormat) =>
  scenario({ firstFormat }, async (stage) => {
    const { security, tables, instance } = stage.client;
    const { store } = stage.cluster;
    await tables.create('gone');
    for (const user of ['ann', 'bob', 'cy']) {
      await security.createUser(user, 'p');
      for (const table of ['t', 'gone']) await security.grant(user, 'Table.READ', { table });
    }
    await security.dropUser('cy');
    await instance.upgrade();
    await security.grant('bob', 'Table.WRITE', { table: 't' });
    await security.dropUser('ann');
    await tables.delete('gone', { purge: true });
    await stage.settle(3000);
    expect(await security.getPermissions('bob')).toEqual({ system: [], tables: { t: ['Table.READ', 'Table.WRITE'] } });
    const inTable = Object.keys((await store.get(tableRef('1'))).grants);
    // Root's and bob's.
    expect([inTable.length, (await store.list(GRANTS)).length]).toEqual(firstFormat ? [1, 1] : [0, 2]);
  })(),
);

test(
  'a snapshot of many tables and grants stays outside the catalog, and leaves nothing behind',
  { timeout: 120_000 },
  scenario({ servers: 1, site: { 'gc.grace': '0' } }, async (stage) => {
    const { client, cluster } = stage;
    const users = numbers(700).map((i) => `user${i}`);
    await addUsers(stage, users);
    for (const user of users) await client.security.grant(user, 'Table.READ', { table: 't' });
    for (const i of numbers(230)) await client.tables.create(`many${i}`);
    await stage.put('kept');
    const { catchUp } = await follower(stage);
    await client.snapshots.create('s');
    expect(await catchUp()).toBe(3);
    expect((await client.snapshots.list())[0].tables).toHaveLength(231);
    expect((await client.check()).problems).toEqual([]);

    await client.snapshots.restore('s', 't', { as: 'back' });
    for (const user of ['user0', 'user699', 'user99'])
      expect((await client.security.getPermissions(user)).tables).toEqual({ back: ['Table.READ'], t: ['Table.READ'] });
    await client.snapshots.delete('s');
    await stage.settle(0);
    expect((await leftovers(cluster)).filter((what) => !what.includes('.import'))).toEqual([]);
    expect(await client.scan('back').toArray()).toHaveLength(1);
  }),
);

test(
  'more surplus snapshots than a commit can remove all go',
  scenario({ servers: 1, site: { 'master.snapshot.interval': '2s', 'master.snapshot.keep': '40' } }, async (stage) => {
    const { snapshots, instance } = stage.client;
    await stage.elapse(100_000);
    expect((await snapshots.list()).length).toBeGreaterThan(25);
    await instance.setProperties({ 'master.snapshot.keep': '2', 'master.snapshot.interval': '1d' });
    await stage.settle(8000);
    expect([(await snapshots.list()).length, (await instance.status()).problems]).toEqual([2, []]);
  }),
);
