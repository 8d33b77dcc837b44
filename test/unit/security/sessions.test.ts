import { afterAll, expect, test } from 'vitest';
import { outcomeOf, PASSWORD, rowsOf, startWithTable, testRuntime } from './support.ts';

const ROOT_PASSWORD = 'password of root';
const SECRET = 'secret of the instance';
const { runtime, logged } = testRuntime();
const instance = await startWithTable({ runtime, rootPassword: ROOT_PASSWORD, site: { 'instance.secret': SECRET } });
afterAll(() => instance.cluster.close());

const SCAN = { table: 't', authorizations: ['label'], limit: 1 };

/** A user with connections to both servers, and a scan that has given its first page. */
async function newReader(user) {
  const servers = await instance.newUser(user, 'Table.READ');
  await instance.root.security.setAuthorizations(user, ['label']);
  const { continuation } = await servers[0]('scan', SCAN);
  const next = { ...SCAN, continuation };
  for (const call of servers) expect(rowsOf(await call('scan', next))).toEqual(['b']);
  return { servers, next };
}

test.each([
  [
    'a revoked permission',
    (security, user) => security.revoke(user, 'Table.READ', { table: 't' }),
    'PERMISSION_DENIED',
  ],
  ['a removed authorization', (security, user) => security.setAuthorizations(user, []), 'BAD_AUTHORIZATIONS'],
  ['a changed password', (security, user) => security.changePassword(user, 'new'), 'BAD_CREDENTIALS'],
  ['a dropped user', (security, user) => security.dropUser(user), 'BAD_CREDENTIALS'],
])('%s ends running scans on every server, and new ones', async (user, change, code) => {
  const { servers, next } = await newReader(user);
  await change(instance.root.security, user);
  for (const call of [...servers, ...instance.connections({ user, password: PASSWORD })]) {
    expect([await outcomeOf(call('scan', next)), await outcomeOf(call('scan', SCAN))]).toEqual([code, code]);
  }
});

test('a user who is created again inherits no connection, right or continuation', async () => {
  const { servers, next } = await newReader('again');
  await instance.root.security.dropUser('again');
  const [reborn] = await instance.newUser('again');
  expect(await outcomeOf(servers[0]('tables.list', {}))).toBe('BAD_CREDENTIALS');
  expect(await reborn('security.permissions', { user: 'again' })).toEqual({ system: [], tables: {} });
  await instance.root.security.grant('again', 'Table.READ', { table: 't' });
  await instance.root.security.setAuthorizations('again', ['label']);
  expect(await outcomeOf(reborn('scan', next))).toBe('INVALID_CONTINUATION');
});

test('a continuation opens only as it was given, for its own user, table and options', async () => {
  const { servers, next } = await newReader('owner');
  const thief = await newReader('thief');
  await instance.root.tables.create('other');
  await instance.root.security.grant('owner', 'Table.READ', { table: 'other' });
  const sealed = Buffer.from(next.continuation, 'base64url');
  const flipped = (at) => Buffer.from(sealed.with(at, sealed.at(at) ^ 1)).toString('base64url');
  const changes = [
    { table: 'other' },
    { authorizations: [] },
    { ranges: [{ start: 'a' }] },
    { columns: [{ family: '' }] },
    { iterators: [{ priority: 5, name: 'g', type: 'GrepIterator', options: { term: 'b' } }] },
    { isolated: true },
    ...['', next.continuation.slice(0, -4), ...[0, 1, 40, -1].map(flipped)].map((continuation) => ({ continuation })),
  ];
  for (const call of thief.servers) expect(await outcomeOf(call('scan', next))).toBe('INVALID_CONTINUATION');
  for (const call of servers) {
    for (const change of changes) {
      expect(await outcomeOf(call('scan', { ...next, ...change })), JSON.stringify(change)).toBe(
        'INVALID_CONTINUATION',
      );
    }
  }
});

test('the audit log names changes and refusals, and holds no secret', async () => {
  const { root, asRoot, connections, newUser, cluster } = instance;
  const [call] = await newUser('audited');
  const mutations = [{ row: 'private row', updates: [{ value: 'private value' }] }];
  const attempts = [
    call('write', { table: 't', mutations }),
    call('security.changePassword', { user: 'root', password: 'private attempt' }),
    connections({ user: 'audited', password: 'private guess' })[0]('tables.list', {}),
    connections({ user: 'private password as name', password: '' })[0]('tables.list', {}),
    connections({ peerToken: 'private token' })[0]('tables.list', {}),
  ];
  expect(await Promise.all(attempts.map(outcomeOf))).not.toContain('ok');
  await asRoot[1]('write', { table: 't', mutations });
  await root.tables.setProperty('t', 'table.custom.key', 'private property');
  await root.security.changePassword('audited', 'private password');

  for (const line of [
    { audit: 'change', user: 'root', method: 'security.createUser', subject: 'audited' },
    { audit: 'change', user: 'root', method: 'tables.setProperties', table: 't' },
    { audit: 'denied', user: 'audited', method: 'write', table: 't', error: 'PERMISSION_DENIED' },
    { audit: 'login refused', user: 'audited' },
    { audit: 'login refused', user: '(unknown)' },
    { audit: 'login refused', peer: true },
  ]) {
    expect(logged).toContainEqual(expect.objectContaining(line));
  }
  const { passwordHash } = cluster.servers[0].context.catalog.current.user('root');
  for (const secret of ['private', PASSWORD, ROOT_PASSWORD, SECRET, passwordHash]) {
    expect(JSON.stringify(logged)).not.toContain(secret);
  }
});
