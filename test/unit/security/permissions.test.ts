import { afterAll, beforeAll, expect, test } from 'vitest';
import { SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../../../lib/data/permissions.ts';
import { DIAGNOSTIC_PEER_METHODS } from '../../../lib/rpc/methods/diagnostics.ts';
import { METHODS } from '../../../lib/rpc/methods.ts';
import { outcomeOf, PASSWORD, scopeOf, startWithTable } from './support.ts';

const instance = await startWithTable();
/** A user for each permission, named after it, who has that one alone. `Table.` ones are on `t`. */
const holders = new Map();
const GRANTABLE = [...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS].filter((each) => each !== 'System.GRANT');

beforeAll(async () => {
  for (const permission of GRANTABLE) holders.set(permission, await instance.newUser(permission, permission));
  holders.set('nothing', await instance.newUser('nothing'));
  holders.set('elsewhere', await instance.newUser('elsewhere'));
  await instance.root.tables.create('other');
  for (const each of TABLE_PERMISSIONS) await instance.root.security.grant('elsewhere', each, { table: 'other' });
  await instance.newUser('subject');
});
afterAll(() => instance.cluster.close());

const table = 't';
const user = 'subject';
const ANY_USER = [...GRANTABLE, 'nothing', 'elsewhere'];
const ALTER = ['System.ALTER_TABLE', 'Table.ALTER_TABLE'];
const GRANT = ['System.ALTER_TABLE', 'Table.GRANT'];
const iterator = { priority: 40, name: 'more', type: 'VersioningIterator' };

/** The method, its parameters, who may call it, and how to undo it. */
const RULES = [
  ['scan', { table }, ['Table.READ']],
  ['write', { table, mutations: [{ row: 'a', updates: [{}] }] }, ['Table.WRITE']],
  ['tables.create', { table: 'made' }, ['System.CREATE_TABLE'], (root) => root.tables.delete('made')],
  ['tables.rename', { table, newName: 'renamed' }, ALTER, (root) => root.tables.rename('renamed', table)],
  ['tables.setProperties', { table, properties: { 'table.custom.a': 'b' } }, ALTER],
  [
    'tables.attachIterator',
    { table, iterator, scopes: ['scan'] },
    ALTER,
    (root) => root.tables.removeIterator(table, 'more'),
  ],
  ['tables.addSplits', { table, splits: ['m'] }, ['System.SYSTEM', ...ALTER]],
  ['tables.compact', { table }, [...ALTER, 'Table.WRITE']],
  ['tables.cancelCompaction', { table }, [...ALTER, 'Table.WRITE']],
  ['tables.flush', { table }, ['Table.ALTER_TABLE', 'Table.WRITE']],
  ['instance.setProperties', { properties: { 'gc.grace': '6m' } }, ['System.SYSTEM']],
  ['operations.list', {}, ['System.SYSTEM']],
  [
    'security.createUser',
    { user: 'made', password: 'p' },
    ['System.CREATE_USER'],
    (root) => root.security.dropUser('made'),
  ],
  ['security.dropUser', { user }, ['System.DROP_USER'], (root) => root.security.createUser(user, 'p')],
  ['security.setAuthorizations', { user, authorizations: ['a'] }, ['System.ALTER_USER']],
  ['security.changePassword', { user, password: 'p' }, ['System.ALTER_USER']],
  ['security.getAuthorizations', { user }, ['System.SYSTEM']],
  ['security.authenticate', { user, password: 'p' }, ['System.SYSTEM']],
  ['security.permissions', { user }, ['System.SYSTEM', 'System.CREATE_USER', 'System.ALTER_USER', 'System.DROP_USER']],
  ['security.grant', { user, permission: 'Table.READ', table }, GRANT],
  ['security.revoke', { user, permission: 'Table.READ', table }, GRANT],
  ['security.grant', { user, permission: 'System.SYSTEM' }, []],
  ['security.revoke', { user, permission: 'System.SYSTEM' }, []],
  ['tables.list', {}, ANY_USER],
  ['tables.tablets', { table }, ANY_USER],
  ['tables.properties', { table }, ANY_USER],
  ['security.whoami', {}, ANY_USER],
  ['security.listUsers', {}, ANY_USER],
  ['instance.info', {}, ANY_USER],
  ['instance.status', {}, ANY_USER],
  ['instance.properties', {}, ANY_USER],
  ['instance.servers', {}, ANY_USER],
  ['instance.heat', { table }, ANY_USER],
  ['instance.ping', { server: instance.cluster.servers[0].context.self.url }, ANY_USER],
  ['monitor.overview', {}, ANY_USER],
  ['monitor.tablets', { table }, ANY_USER],
  ['monitor.history', {}, ANY_USER],
  ['monitor.gc', {}, ANY_USER],
  ['instance.warnings', {}, ['System.SYSTEM']],
  ['instance.scans', {}, ['System.SYSTEM']],
  ['instance.compactions', {}, ['System.SYSTEM']],
  ['instance.cancelScan', { id: 'x' }, ['System.SYSTEM']],
  ['instance.cancelCompaction', { id: 'x' }, ['System.SYSTEM']],
  ...Object.keys(DIAGNOSTIC_PEER_METHODS).map((method) => [method, {}, []]),
  ['peer.report', { server: 'x' }, []],
  ['peer.perform', { server: 'x', request: 'x', tableId: '1', rows: {}, task: { kind: 'release', discard: true } }, []],
  ['peer.history', { server: 'x', agesMs: [] }, []],
  ['peer.notify', { about: 'work' }, []],
];

test.each(
  RULES.map(([method, params, allowed, undo]) => ({
    name: [method, params.permission ?? []].flat().join(' of '),
    method,
    params,
    allowed,
    undo,
  })),
)(
  '$name is allowed to those whom its rule names, on each server, and to no others',
  async ({ method, params, allowed, undo }) => {
    for (const [holder, servers] of holders) {
      for (const call of servers) {
        const outcome = await outcomeOf(call(method, params));
        expect(outcome, holder).toBe(allowed.includes(holder) ? 'ok' : 'PERMISSION_DENIED');
        if (outcome === 'ok') await undo?.(instance.root);
      }
    }
  },
);

test('every method has its rule tested', () => {
  const testedWithDiagnostics = ['instance.stopServer'];
  const testedBelow = ['tables.delete', 'operations.wait'];
  expect(new Set([...RULES.map(([method]) => method), ...testedBelow, ...testedWithDiagnostics])).toEqual(
    new Set(Object.keys(METHODS)),
  );
});

test('a table is deleted with either DROP_TABLE, and its operation is followed by its id', async () => {
  const { root } = instance;
  for (const [holder, [call]] of holders) {
    if (!(await root.tables.exists('doomed'))) await root.tables.create('doomed');
    if (holder.startsWith('Table.')) await root.security.grant(holder, holder, scopeOf(holder, 'doomed'));
    const deleting = call('tables.delete', { table: 'doomed' });
    expect(await outcomeOf(deleting), holder).toBe(holder.endsWith('.DROP_TABLE') ? 'ok' : 'PERMISSION_DENIED');
    if (holder.endsWith('.DROP_TABLE'))
      expect(await call('operations.wait', await deleting)).toMatchObject({ state: 'done' });
  }
});

test('users may ask about themselves and change their password, but not raise their own rights', async () => {
  const [call] = await instance.newUser('self');
  const outcome = (method, params = {}) => outcomeOf(call(`security.${method}`, { user: 'self', ...params }));
  expect(await call('security.authenticate', { user: 'self', password: PASSWORD })).toEqual({ valid: true });
  expect(await call('security.authenticate', { user: 'self', password: 'wrong' })).toEqual({ valid: false });
  expect(await call('security.getAuthorizations', { user: 'self' })).toEqual({ authorizations: [] });
  expect(await call('security.permissions', { user: 'self' })).toEqual({ system: [], tables: {} });
  expect(await outcome('setAuthorizations', { authorizations: ['a'] })).toBe('PERMISSION_DENIED');
  expect(await outcome('grant', { permission: 'Table.READ', table })).toBe('PERMISSION_DENIED');
  expect(await outcome('changePassword', { password: 'new' })).toBe('ok');
  // The right to grant on one table is no way to a system permission.
  const [granter] = holders.get('Table.GRANT');
  expect(await outcomeOf(granter('security.grant', { user, permission: 'System.SYSTEM', table }))).toBe(
    'PERMISSION_DENIED',
  );
});

test("a table's creator has all rights on it and root none, and root's own rights are fixed", async () => {
  const { root } = instance;
  const { security } = root;
  await holders.get('System.CREATE_TABLE')[0]('tables.create', { table: 'theirs' });
  expect((await security.getPermissions('System.CREATE_TABLE')).tables).toEqual({ theirs: TABLE_PERMISSIONS });
  expect(await outcomeOf(root.scan('theirs').toArray())).toBe('PERMISSION_DENIED');
  await security.grant('root', 'Table.READ', { table: 'theirs' });
  expect(await root.scan('theirs').toArray()).toEqual([]);

  expect(await outcomeOf(security.dropUser('root'))).toBe('PERMISSION_DENIED');
  expect(await outcomeOf(security.revoke('root', 'System.SYSTEM'))).toBe('PERMISSION_DENIED');
  expect(await outcomeOf(security.grant(user, 'System.GRANT'))).toBe('GRANT_INVALID');
  expect(await outcomeOf(security.revoke('root', 'System.GRANT'))).toBe('GRANT_INVALID');
  expect((await security.getPermissions('root')).system).toEqual(SYSTEM_PERMISSIONS);
});

test('the server to which a call is forwarded checks it again, and only a server can name another user', async () => {
  const { cluster, connections } = instance;
  const scan = ['scan', { table }];
  const write = ['write', { table, mutations: [{ row: 'a', updates: [{}] }] }];
  expect(await holders.get('Table.READ')[1](...scan)).toMatchObject({ forwarded: true });
  expect(await holders.get('Table.WRITE')[1](...write)).toMatchObject({ forwarded: true });

  const [owner] = await instance.root.tables.listTablets(table);
  const { peers } = cluster.servers.find(({ context }) => context.self.url !== owner.server).context;
  const forward = (call, onBehalfOf) =>
    outcomeOf(peers.call({ url: owner.server }, ...call, { onBehalfOf: { name: onBehalfOf } }));
  expect([await forward(scan, 'Table.READ'), await forward(scan, 'Table.WRITE')]).toEqual(['ok', 'PERMISSION_DENIED']);
  expect([await forward(write, 'Table.WRITE'), await forward(write, 'Table.READ')]).toEqual([
    'ok',
    'PERMISSION_DENIED',
  ]);
  expect(await forward(['scan', { table, authorizations: ['a'] }], 'Table.READ')).toBe('BAD_AUTHORIZATIONS');

  const asRoot = { onBehalfOf: { name: 'root' } };
  expect(await outcomeOf(holders.get('nothing')[0](...scan, asRoot))).toBe('PERMISSION_DENIED');
  for (const peerToken of ['', 'x'.repeat(43)]) {
    expect(await outcomeOf(connections({ peerToken })[0](...scan, asRoot))).toBe('BAD_CREDENTIALS');
  }
});
