import { expect, test } from 'vitest';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { NAMESPACES } from '../../../lib/metadata/catalog/records.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { scenario } from '../../support/scenario.ts';

const put = (row, value = '1') => new Mutation(row).put('f', 'q', value);
const fails = (work, code, text = '') =>
  expect(work).rejects.toMatchObject({ code, message: expect.stringContaining(text) });
const SUM = iterators.sum({ columns: 'all', type: 'STRING' });

async function withAcme(options = {}) {
  const started = await startCluster(options);
  await started.client.namespaces.create('acme');
  await started.client.tables.create('acme.events');
  return { ...started, ...started.client };
}

test('namespaces are made, listed and deleted, and their names and tables are checked', async () => {
  const { namespaces, tables } = await withAcme();
  expect(await namespaces.list()).toEqual(['', 'accumulo', 'acme']);
  await tables.create('events');
  expect(await tables.list()).toEqual(['!METADATA', 'acme.events', 'events']);
  expect(await Promise.all(['acme.events', 'none.events', 'a.b.c'].map((name) => tables.exists(name)))).toEqual([
    true,
    false,
    false,
  ]);
  for (const name of ['acme', '', 'accumulo']) await fails(namespaces.create(name), 'NAMESPACE_EXISTS');
  await fails(namespaces.create('a.b'), 'INVALID_ARGUMENT', 'word characters');
  await fails(tables.create('none.t'), 'NAMESPACE_DOESNT_EXIST', 'none');
  for (const name of ['.t', 'acme.', 'acme.a.b', 'accumulo.t']) await fails(tables.create(name), 'INVALID_ARGUMENT');
  await fails(tables.rename('acme.events', 'moved'), 'INVALID_ARGUMENT', 'another namespace');
  await fails(namespaces.rename('acme', 'x'.repeat(1020)), 'LIMIT_EXCEEDED', 'name length');
  for (const name of ['', 'accumulo']) await fails(namespaces.rename(name, 'x'), 'UNSUPPORTED');
  await fails(namespaces.delete('acme'), 'NAMESPACE_NOT_EMPTY');
  await tables.delete('acme.events');
  await namespaces.delete('acme');
  expect(await namespaces.exists('acme')).toBe(false);
});

test("a table inherits its namespace's properties, iterators and constraints, and its own come first", async () => {
  const { client, namespaces, tables } = await withAcme();
  await tables.create('outside');
  await tables.addConstraint('acme.events', 'VisibilityConstraint');
  await namespaces.attachIterator('acme', SUM);
  expect(await namespaces.addConstraint('acme', 'NoDeleteConstraint')).toBe(2);
  await client.instance.setProperty('table.file.max', '7');
  await namespaces.setProperties('acme', { 'table.file.max': '8', 'table.custom.a': 'namespace' });
  await tables.setProperty('acme.events', 'table.custom.a', 'table');
  expect(await tables.getProperties('acme.events')).toMatchObject({ 'table.file.max': '8', 'table.custom.a': 'table' });
  expect(await tables.getProperties('outside')).toMatchObject({ 'table.file.max': '7' });

  for (const table of ['acme.events', 'outside']) await client.write(table, [put('r'), put('r', '2')]);
  expect([await linesOf(client.scan('acme.events')), await linesOf(client.scan('outside'))]).toEqual([
    ['r f:q 3'],
    ['r f:q 2'],
  ]);
  await fails(client.write('acme.events', new Mutation('r').putDelete('f', 'q')), 'MUTATIONS_REJECTED');
  await namespaces.removeIterator('acme', SUM.name);
  await namespaces.removeConstraint('acme', 2);
  expect(await linesOf(client.scan('acme.events'))).toEqual(['r f:q 2']);
  expect([...(await tables.listConstraints('acme.events')).keys()]).toEqual(['VisibilityConstraint']);

  await fails(namespaces.setProperty('acme', 'gc.grace', '1m'), 'INVALID_PROPERTY');
  await fails(tables.setProperty('outside', 'namespace.quota.tables', '1'), 'INVALID_PROPERTY');
  await tables.setProperties('acme.events', { 'table.group.a': 'f', 'table.groups.enabled': 'a' });
  await namespaces.setProperty('acme', 'table.group.b', 'f');
  await tables.removeProperty('acme.events', 'table.groups.enabled');
  await fails(namespaces.setProperty('acme', 'table.groups.enabled', 'a,b'), 'INVALID_PROPERTY', 'table acme.events');
});

test('a rename carries tables, rights and open writers along, and frees the name', async () => {
  const { client, cluster, namespaces, tables, security } = await withAcme({ servers: 2 });
  await security.createUser('ann', 'p');
  for (const each of ['Namespace.READ', 'Namespace.WRITE']) await security.grant('ann', each, { namespace: 'acme' });
  const ann = await cluster.connect({ user: 'ann', password: 'p' });
  const writer = ann.createBatchWriter('acme.events');
  await writer.addMutation(put('a'));
  await writer.flush();
  await namespaces.rename('acme', 'apex');
  await namespaces.create('acme');
  await tables.create('acme.events');
  await writer.addMutation(put('b'));
  await writer.close();
  expect(await linesOf(ann.scan('apex.events'))).toEqual(['a f:q 1', 'b f:q 1']);
  expect(await linesOf(client.scan('acme.events'))).toEqual([]);
  await fails(ann.scan('acme.events').toArray(), 'PERMISSION_DENIED');
  expect((await security.getPermissions('ann')).namespaces).toEqual({ apex: ['Namespace.READ', 'Namespace.WRITE'] });
  expect(await security.hasPermission('ann', 'Namespace.READ', { namespace: 'apex' })).toBe(true);
});

test('a deleted table outlasts its namespace, and a new namespace of that name has no right to it', async () => {
  const { client, cluster, namespaces, tables, security, snapshots } = await withAcme();
  await client.write('acme.events', put('a'));
  await tables.delete('acme.events');
  await namespaces.delete('acme');
  await fails(snapshots.undelete('acme.events'), 'NAMESPACE_DOESNT_EXIST');
  await namespaces.create('acme');
  await security.createUser('heir', 'p');
  await security.grant('heir', 'Namespace.DROP_TABLE', { namespace: 'acme' });
  await fails(
    (await cluster.connect({ user: 'heir', password: 'p' })).snapshots.undelete('acme.events'),
    'PERMISSION_DENIED',
  );
  await snapshots.undelete('acme.events');
  expect(await linesOf(client.scan('acme.events'))).toEqual(['a f:q 1']);
});

test('a restore brings back a namespace that has gone, with what the table inherited', async () => {
  const { client, namespaces, tables, snapshots } = await withAcme();
  await namespaces.attachIterator('acme', SUM, { scopes: ['scan'] });
  await tables.removeIterator('acme.events', 'vers');
  await client.write('acme.events', [put('r'), put('r', '2')]);
  await snapshots.create('s');
  await tables.delete('acme.events', { purge: true });
  await namespaces.delete('acme');
  await fails(snapshots.restore('s', 'acme.events', { as: 'other.events' }), 'NAMESPACE_DOESNT_EXIST');
  await snapshots.restore('s', 'acme.events');
  expect(await linesOf(client.scan('acme.events'))).toEqual(['r f:q 3']);
});

test.for(['acme.', ''])('a table that leaves the namespace "%s" keeps its combiner', async (prefix) => {
  const { client, namespaces, tables, snapshots } = await withAcme();
  const [from, table] = [prefix.slice(0, -1), `${prefix}sums`];
  await namespaces.create('other');
  await namespaces.attachIterator(from, SUM, { scopes: ['scan', 'majc'] });
  await namespaces.setProperty(from, 'table.file.max', '3');
  await tables.create(table, { limitVersions: false });
  await client.write(table, [put('r'), put('r', '2')]);
  await snapshots.create('s');
  await tables.clone(table, `${prefix}beside`);
  await tables.clone(table, 'other.cloned');
  await snapshots.restore('s', table, { as: 'other.restored' });
  await tables.delete(table);
  await snapshots.undelete(table, { as: 'other.undeleted' });
  for (const name of ['other.cloned', 'other.restored', 'other.undeleted']) {
    expect(await linesOf(client.scan(name)), name).toEqual(['r f:q 3']);
    expect((await tables.getProperties(name))['table.file.max']).toBe('15');
  }
  expect((await tables.getPropertyLevels(`${prefix}beside`)).table).toEqual({});
});

test('a table comes only into a namespace that its locality groups fit, and iterators do not share a priority', async () => {
  const { namespaces, tables, snapshots } = await withAcme();
  await fails(namespaces.attachIterator('acme', { ...SUM, priority: 20 }), 'INVALID_ARGUMENT', 'priority conflict');
  await tables.setProperty('acme.events', 'table.group.a', 'f');
  await snapshots.create('s');
  await tables.delete('acme.events');
  const overlapping = { 'table.group.b': 'f', 'table.groups.enabled': 'a,b' };
  await fails(namespaces.setProperties('acme', overlapping), 'INVALID_PROPERTY', 'table acme.events');
  await namespaces.create('other', { properties: overlapping });
  await fails(snapshots.undelete('acme.events', { as: 'other.t' }), 'INVALID_PROPERTY', 'overlaps');
  await fails(snapshots.restore('s', 'acme.events', { as: 'other.t' }), 'INVALID_PROPERTY', 'overlaps');
});

test(
  "a deleted table is kept for its namespace's time after that has gone, and the namespace for no longer",
  scenario({ site: { 'table.undelete.window': '1s' } }, async (stage) => {
    const { namespaces, tables, snapshots } = stage.client;
    await namespaces.create('acme', { properties: { 'table.undelete.window': '60s' } });
    await tables.create('acme.t');
    await tables.delete('acme.t');
    await namespaces.rename('acme', 'apex');
    await namespaces.delete('apex');
    await stage.settle(30_000);
    expect(await snapshots.listDeleted()).toMatchObject([{ table: 'apex.t' }]);
    await stage.settle(35_000);
    expect([await snapshots.listDeleted(), await stage.cluster.store.list(NAMESPACES)]).toEqual([[], []]);
  }),
);

test('concurrent modifications of properties all take effect, at each level', async () => {
  const { client, namespaces, tables } = await withAcme();
  const increment = (properties) => {
    properties['table.custom.n'] = `${Number(properties['table.custom.n'] ?? 0) + 1}`;
  };
  await client.instance.setProperty('table.custom.password', 'hidden');
  const modifiers = [
    (modify) => tables.modifyProperties('acme.events', modify),
    (modify) => namespaces.modifyProperties('acme', modify),
    (modify) => client.instance.modifyProperties(modify),
  ];
  for (const modify of modifiers) {
    const results = await Promise.all(Array.from({ length: 6 }, () => modify(increment)));
    expect(results.map((each) => each['table.custom.n']).sort()).toEqual([...'123456']);
    expect(await modify((properties) => delete properties['table.custom.n'])).not.toHaveProperty(['table.custom.n']);
  }
  expect(await tables.getProperties('acme.events')).not.toHaveProperty(['table.custom.n']);
});

test(
  'what the first release would not enforce waits for the upgrade',
  scenario({ firstFormat: true }, async ({ client }) => {
    const { namespaces, tables, security, instance } = client;
    await security.createUser('ann', 'p');
    const features = [
      () => namespaces.create('acme'),
      () => namespaces.setProperty('', 'table.file.max', '3'),
      () => security.grant('ann', 'Namespace.READ', { namespace: '' }),
      () => security.grant('ann', 'System.CREATE_NAMESPACE'),
      () => security.changePassword('ann', 'q', { keepOldMs: 1000 }),
      () => instance.setProperty('security.names.private', 'true'),
      () => tables.setProperty('t', 'table.security.append.only', 'true'),
    ];
    await tables.create('copy', { properties: await tables.getProperties('t') });
    await security.createUser('deputy', 'p');
    for (const each of (await security.getPermissions('root')).system.slice(1)) await security.grant('deputy', each);
    for (const use of features) await fails(use(), 'UNSUPPORTED', 'admin upgrade');
    await instance.upgrade();
    for (const use of features) await use();
  }),
);
