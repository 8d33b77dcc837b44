import { afterAll, beforeAll, expect, test } from 'vitest';
import { METHODS } from '../../../lib/rpc/methods.ts';
import { NAMESPACE_PERMISSIONS, SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../../../lib/settings/permissions.ts';
import { RULES } from '../../../tserver-fargate/security/rules/index.ts';
import { GRANTABLE, NAMESPACES, PERMISSION_TABLE, TABLES } from './permission-table.ts';
import { outcomeOf, PASSWORD, scopeOf, startWithTable } from './support.ts';

const table = 't';
const user = 'subject';
const instance = await startWithTable({ site: { 'instance.bulk.sources': 's3://allowed/' } });
/** A user for each permission, named after it, who has that one alone. */
const holders = new Map();

beforeAll(async () => {
  const { tables, namespaces, security } = instance.root;
  for (const name of [NAMESPACES[1], 'elsewhere']) await namespaces.create(name);
  for (const name of [...TABLES.slice(1), 'other']) await tables.create(name);
  await tables.offline('closed');
  for (const name of [...GRANTABLE, 'nothing', 'elsewhere']) holders.set(name, await instance.newUser(name));
  for (const each of GRANTABLE) {
    const scopes = each.startsWith('Namespace.')
      ? NAMESPACES.map((namespace) => ({ namespace }))
      : TABLES.map((on) => scopeOf(each, on));
    for (const scope of scopes) await security.grant(each, each, scope);
  }
  for (const each of NAMESPACE_PERMISSIONS) await security.grant('elsewhere', each, { namespace: 'elsewhere' });
  for (const each of TABLE_PERMISSIONS) await security.grant('elsewhere', each, { table: 'other' });
  await instance.newUser(user);
});
afterAll(() => instance.cluster.close());

const isForPeers = (method) => method.startsWith('peer.');

test('every method that users can call has a rule, and a row in the table that tests it', () => {
  const methods = Object.keys(METHODS).filter((method) => !isForPeers(method));
  const tested = [
    'tables.delete',
    'snapshots.undelete',
    'snapshots.purge',
    ...PERMISSION_TABLE.map(([method]) => method),
  ];
  expect(methods.filter((method) => typeof RULES[method] !== 'function')).toEqual([]);
  expect(methods.filter((method) => !tested.includes(method))).toEqual([]);
});

test('the methods between servers are denied even to root', async () => {
  for (const method of Object.keys(METHODS).filter(isForPeers)) {
    for (const call of instance.asRoot) expect(await outcomeOf(call(method, {})), method).toBe('PERMISSION_DENIED');
  }
});

test.each(PERMISSION_TABLE.map(([method, params, allowed, then]) => ({ method, params, allowed, ...then })))(
  '$method is allowed on each server to those whom row %$ names, and to no others',
  async ({ method, params, allowed, outcome = 'ok', undo }) => {
    for (const [holder, servers] of holders) {
      for (const call of servers) {
        const calling = call(method, typeof params === 'function' ? params(instance) : params);
        expect(await outcomeOf(calling), holder).toBe(allowed.includes(holder) ? outcome : 'PERMISSION_DENIED');
        if (!allowed.includes(holder) || outcome !== 'ok') continue;
        const { operation } = await calling;
        if (operation !== undefined) await instance.root.operations.get(operation).wait();
        await undo?.(instance.root);
      }
    }
  },
);

test("a clone needs both CREATE_TABLE and READ, and has none of its source's permissions", async () => {
  const [call] = await instance.newUser('cloner', 'System.CREATE_TABLE', 'Table.READ');
  expect(await outcomeOf(call('tables.clone', { table: 'other', newName: 'copy' }))).toBe('PERMISSION_DENIED');
  const { operation } = await call('tables.clone', { table, newName: 'copy' });
  await instance.root.operations.get(operation).wait();
  const { security } = instance.root;
  expect((await security.getPermissions('cloner')).tables.copy).toEqual(TABLE_PERMISSIONS);
  const reads = (name, on) => security.hasPermission(name, 'Table.READ', { table: on });
  expect([await reads('cloner', 'copy'), await reads('Table.READ', 'copy'), await reads('root', 'copy')]).toEqual([
    true,
    false,
    false,
  ]);
  expect([await reads('nothing', '!METADATA'), await reads('nothing', 'constructor')]).toEqual([true, false]);
  expect(await security.hasPermission('cloner', 'System.CREATE_TABLE')).toBe(true);
});

test('a clone into another namespace needs CREATE_TABLE there, and so does bringing a deleted table back into one', async () => {
  const { tables, security, operations } = instance.root;
  const [call] = await instance.newUser('mover', 'Table.READ');
  await security.grant('mover', 'Namespace.CREATE_TABLE', { namespace: 'tenant' });
  expect(await outcomeOf(call('tables.clone', { table, newName: 'elsewhere.copy' }))).toBe('PERMISSION_DENIED');
  await operations.get((await call('tables.clone', { table, newName: 'tenant.copy' })).operation).wait();
  await tables.delete('tenant.copy');
  const undelete = (newName) => outcomeOf(call('snapshots.undelete', { table: 'tenant.copy', newName }));
  expect([await undelete('elsewhere.copy'), await undelete('tenant.back')]).toEqual(['PERMISSION_DENIED', 'ok']);
});

test('an import that sets clocks needs ALTER_TABLE too', async () => {
  const [call] = await instance.newUser('importer', 'Table.BULK_IMPORT', 'Table.ALTER_TABLE');
  expect(await outcomeOf(call('bulk.import', { table, files: [], clocks: [{ rows: {}, last: 1 }] }))).toBe('ok');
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

test.each(['snapshots.undelete', 'snapshots.purge'])(
  '%s is for SYSTEM, and those who could delete the table',
  async (method) => {
    const { tables, security, operations } = instance.root;
    const name = method.replace('.', '_');
    for (const [holder, [call]] of holders) {
      if (!(await tables.exists(name))) await tables.create(name);
      if (holder.startsWith('Table.')) await security.grant(holder, holder, { table: name });
      await tables.delete(name);
      const calling = call(method, { table: name });
      const allowed = holder === 'System.SYSTEM' || holder.endsWith('.DROP_TABLE');
      expect(await outcomeOf(calling), holder).toBe(allowed ? 'ok' : 'PERMISSION_DENIED');
      if (allowed) await operations.get((await calling).operation).wait();
    }
  },
);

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
  const { peers } = cluster.servers.find(({ url }) => url !== owner.server).parts;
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
