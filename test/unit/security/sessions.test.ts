import { afterAll, expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';
import { outcomeOf, PASSWORD, rowsOf, startWithTable, testRuntime } from './support.ts';

const instance = await startWithTable();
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

const REVOCATIONS = [
  [
    'a revoked permission',
    (security, user) => security.revoke(user, 'Table.READ', { table: 't' }),
    'PERMISSION_DENIED',
  ],
  ['a removed authorization', (security, user) => security.setAuthorizations(user, []), 'BAD_AUTHORIZATIONS'],
  ['a changed password', (security, user) => security.changePassword(user, 'new'), 'BAD_CREDENTIALS'],
  ['a dropped user', (security, user) => security.dropUser(user), 'BAD_CREDENTIALS'],
];

test.each(REVOCATIONS)('%s ends running scans on every server, and new ones', async (user, change, code) => {
  const { servers, next } = await newReader(user);
  await change(instance.root.security, user);
  for (const call of [...servers, ...instance.connections({ user, password: PASSWORD })]) {
    expect([await outcomeOf(call('scan', next)), await outcomeOf(call('scan', SCAN))]).toEqual([code, code]);
  }
});

test.each(REVOCATIONS)('%s reaches a server that is not told within half a lease', async (user, change, code) => {
  const { runtime, skip } = testRuntime();
  const { cluster, client } = await startCluster({ runtime, site: { 'instance.lease.duration': '10m' } });
  const [untold] = cluster.servers;
  await client.tables.create('t');
  await client.write(
    't',
    [...'ab'].map((row) => new Mutation(row).put('', '', '')),
  );
  await client.security.createUser(user, PASSWORD);
  await client.security.grant(user, 'Table.READ', { table: 't' });
  await client.security.setAuthorizations(user, ['label']);
  const channel = cluster.dial(untold.url, { user, password: PASSWORD });
  const scan = (continuation?: string) => channel.send({ method: 'scan', params: { ...SCAN, continuation } }, 30_000);
  const { continuation } = await scan();

  const cutOff = await cluster.addServer({ dial: () => ({ send: () => Promise.reject(new Error()), close() {} }) });
  await change((await cluster.connect({ url: cutOff.url })).security, user);
  expect(await outcomeOf(scan(continuation))).toBe('ok');
  skip(5 * 60_000, 'monotonic');
  expect([await outcomeOf(scan(continuation)), await outcomeOf(scan())]).toEqual([code, code]);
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
