// Two instances have the same tenant, and one of them a neighbour too. The tenant must not be able to tell them apart.
import { afterAll, expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toLatin1 } from '../../../lib/base/bytes.ts';
import { pack } from '../../../lib/base/packing.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { METHODS } from '../../../lib/rpc/methods.ts';
import { NAMESPACE_PERMISSIONS } from '../../../lib/settings/permissions.ts';
import { PERMISSION_TABLE } from './permission-table.ts';
import { PASSWORD } from './support.ts';

/** Part of every name and row of the neighbour's, and of nothing else. */
const MARK = 'SECRET';
const HIDDEN_TABLES = [`${MARK}.orders`, `${MARK}_in_default`, `${MARK}.deleted`];

async function start({ withNeighbour }) {
  const cluster = await MemoryCluster.start({ servers: 2 });
  afterAll(() => cluster.close());
  const root = await cluster.connect();
  const { namespaces, tables, security } = root;
  await root.instance.setProperty('security.names.private', 'true');
  await namespaces.create('acme');
  await tables.create('acme.events', { splits: ['m'] });
  await root.write('acme.events', new Mutation('a').put('f', 'q', 'v'));
  await security.createUser('ann', PASSWORD);
  for (const permission of NAMESPACE_PERMISSIONS) await security.grant('ann', permission, { namespace: 'acme' });
  if (withNeighbour) {
    await namespaces.create(MARK, { properties: { 'table.custom.note': MARK } });
    await security.createUser(`${MARK}_user`, PASSWORD);
    for (const table of HIDDEN_TABLES) {
      await tables.create(table, { splits: [`${MARK}1`, `${MARK}2`] });
      await root.write(table, new Mutation(MARK).put('f', 'q', MARK));
      await tables.flush(table);
    }
    await tables.delete(`${MARK}.deleted`);
    cluster.servers[0].parts.problems.report(`Flushing tablet 4;${MARK}1<`, MARK);
  }
  const channel = cluster.dial('memory://any', { user: 'ann', password: PASSWORD });
  const call = (method, params) =>
    channel.send({ method, params }, 30_000).catch(({ code, message }) => ({ error: { code, message } }));
  return { cluster, root, call, ann: await cluster.connect({ user: 'ann', password: PASSWORD }) };
}

const [alone, shared] = [await start({ withNeighbour: false }), await start({ withNeighbour: true })];
const ROWS = [
  ...PERMISSION_TABLE,
  ...['tables.delete', 'snapshots.undelete', 'snapshots.purge'].map((method) => [method, { table: 't' }]),
].filter(([, params]) => typeof params === 'object');

test('every call that names something hidden is answered as if there were no such thing', async () => {
  const ids = [...(await shared.root.tables.ids())].filter(([name]) => name.includes(MARK)).map(([, id]) => id);
  let compared = 0;
  for (const [method, params] of ROWS) {
    const { entries } = METHODS[method].params;
    const variants = [
      ...('table' in entries ? HIDDEN_TABLES.map((table) => ({ table })) : []),
      ...('tables' in entries && method !== 'snapshots.import' ? [{ tables: ['acme.events', HIDDEN_TABLES[0]] }] : []),
      ...('namespace' in entries ? [{ namespace: MARK }] : []),
      ...('tableId' in entries ? ids.map((tableId) => ({ table: 'guess', tableId })) : []),
      ...('knownId' in entries ? ids.map((knownId) => ({ table: 'guess', knownId })) : []),
      ...('newName' in entries && 'table' in entries ? [{ table: 'acme.events', newName: HIDDEN_TABLES[0] }] : []),
    ];
    for (const variant of variants) {
      const reply = await shared.call(method, { ...params, ...variant });
      expect(reply, `${method} ${JSON.stringify(variant)}`).toEqual(
        await alone.call(method, { ...params, ...variant }),
      );
      expect(reply).toHaveProperty('error');
      compared++;
    }
  }
  expect(compared).toBeGreaterThan(200);
});

test('no reply to any call holds a hidden name, split point or problem', async () => {
  const own = { table: 'acme.events', namespace: 'acme' };
  const asking = ROWS.filter(([, , allowed]) => allowed?.includes('nothing'));
  for (const [method, params] of [...asking, ['namespaces.usage', {}], ['security.permissions', { user: 'ann' }]]) {
    const named = Object.entries(params).map(([name, value]) => [
      name,
      value === '!METADATA' ? value : (own[name] ?? value),
    ]);
    const reply = await shared.call(method, Object.fromEntries(named));
    expect(toLatin1(pack(reply)), method).not.toContain(MARK);
  }
  // The same calls do show them to an administrator.
  expect(toLatin1(pack(await shared.root.instance.status()))).toContain(MARK);
});

test('lists and totals are of what the user sees', async () => {
  const seen = async ({ ann, call }) => {
    const { servers } = await ann.instance.listServers();
    const total = (field) => servers.reduce((sum, { figures }) => sum + figures[field], 0);
    const status = await ann.instance.status();
    return {
      tables: await ann.tables.list(),
      namespaces: await ann.namespaces.list(),
      users: await ann.security.listUsers(),
      usage: (await ann.namespaces.listUsage()).map(({ name, tables, bytes }) => ({ name, tables, bytes })),
      tablets: new Set((await ann.scan('!METADATA').toArray()).map((entry) => entry.toText().row)),
      totals: ['entries', 'entriesWritten', 'fileBytes', 'files', 'memoryBytes', 'loggedBytes'].map(total),
      status: status.tables,
      overview: (await call('monitor.overview', {})).tables.map(({ name }) => name),
      history: await call('monitor.history', {}),
    };
  };
  const found = await seen(shared);
  expect(found).toEqual(await seen(alone));
  expect(found).toMatchObject({
    tables: ['!METADATA', 'acme.events'],
    namespaces: ['', 'accumulo', 'acme'],
    users: ['ann'],
  });
});

test('any right on a table shows that table, and nothing else of its namespace', async () => {
  const { root, cluster } = shared;
  await root.security.createUser('courier', PASSWORD);
  await root.security.grant('courier', 'Table.WRITE', { table: HIDDEN_TABLES[0] });
  const courier = await cluster.connect({ user: 'courier', password: PASSWORD });
  expect(await courier.tables.list()).toEqual(['!METADATA', HIDDEN_TABLES[0]]);
  expect(await courier.namespaces.list()).toEqual(['', 'accumulo']);
  await courier.write(HIDDEN_TABLES[0], new Mutation('r').put('f', 'q', 'v'));
  await root.instance.removeProperty('security.names.private');
  expect(await courier.tables.list()).toContain('acme.events');
});
