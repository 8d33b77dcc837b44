import { afterAll, expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { METHODS } from '../../../lib/rpc/methods.ts';
import { auditEventOf } from '../../../tserver-fargate/security/audit.ts';
import { startCluster } from '../../support/cluster.ts';
import { jar } from '../../support/jars.ts';
import { PERMISSION_TABLE } from './permission-table.ts';
import { outcomeOf, PASSWORD, startWithTable, testRuntime } from './support.ts';

const ROOT_PASSWORD = 'password of root';
const SECRET = 'secret of the instance';
const MODULE = `import { defineFilter } from 'cumulo/iterators';
export const All = defineFilter({ name: 'All', create: () => () => true });`;
const { runtime, logged } = testRuntime();
const site = { 'instance.secret': SECRET };
const { root, asRoot, connections, newUser, cluster } = await startWithTable({
  runtime,
  rootPassword: ROOT_PASSWORD,
  site,
});
afterAll(() => cluster.close());

test('the audit log names changes and refusals, and holds no secret', async () => {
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
  await root.extensions.upload('mine', `// private source\n${MODULE}`);
  await root.extensions.uploadJars([jar('app.jar')], { context: 'app' });
  await root.extensions.removeJars(['app.jar'], { context: 'app' });
  const iterator = { priority: 5, name: 'g', type: 'GrepIterator', options: { term: 'private option' } };
  await root.tables.attachIterator('t', iterator);
  expect(await outcomeOf(root.tables.setProperty('t', 'table.file.max', 'private mistake'))).toBe('INVALID_PROPERTY');

  for (const line of [
    { audit: 'change', user: 'root', method: 'security.createUser', subject: 'audited' },
    { audit: 'change', user: 'root', method: 'tables.setProperties', table: 't', properties: ['table.custom.key'] },
    { audit: 'change', user: 'root', method: 'extensions.upload', name: 'mine' },
    { audit: 'change', user: 'root', method: 'extensions.uploadJars', jars: ['app.jar'], context: 'app' },
    { audit: 'change', user: 'root', method: 'extensions.removeJars', names: ['app.jar'], context: 'app' },
    { audit: 'change', user: 'root', method: 'tables.attachIterator', iterators: ['GrepIterator'] },
    { audit: 'change failed', user: 'root', method: 'tables.setProperties', error: 'INVALID_PROPERTY' },
    { audit: 'login', user: 'audited', by: 'password' },
    { audit: 'denied', user: 'audited', method: 'write', table: 't', error: 'PERMISSION_DENIED' },
    { audit: 'login refused', user: 'audited' },
    { audit: 'login refused', user: '(unknown)' },
    { audit: 'login refused', peer: true },
  ]) {
    expect(logged).toContainEqual(expect.objectContaining(line));
  }
  const { passwordHash } = cluster.servers[0].parts.catalogCache.current.user('root');
  for (const secret of ['private', PASSWORD, ROOT_PASSWORD, SECRET, passwordHash]) {
    expect(JSON.stringify(logged)).not.toContain(secret);
  }
});

test('work that changes no table definition is logged too', async () => {
  const { tables, bulk, security } = root;
  await tables.create('w', { splits: ['m'] });
  const from = logged.length;
  await bulk.import('w', await bulk.stage('w', [new Mutation('r').put('f', 'q', 'v')]));
  await tables.flush('w');
  await tables.compact('w');
  await tables.cancelCompaction('w');
  await tables.merge('w');
  await tables.offline('w');
  for await (const _ of bulk.export('w'));
  await security.setAuthorizations('root', ['red']);
  const changes = logged.slice(from).filter(({ audit }) => audit === 'change');
  expect([
    ...new Set(changes.map(({ method, table, authorizations }) => `${method} ${table ?? authorizations}`)),
  ]).toEqual([
    'bulk.import w',
    'tables.flush w',
    'tables.compact w',
    'tables.cancelCompaction w',
    'tables.merge w',
    'tables.offline w',
    'bulk.export w',
    'security.setAuthorizations red',
  ]);
});

test('a method goes unlogged only if it reads or writes entries, or any user may call it', () => {
  const open = PERMISSION_TABLE.filter(([, , allowed]) => allowed.includes('nothing')).map(([method]) => method);
  const unlogged = Object.keys(METHODS).filter((method) => !method.startsWith('peer.') && !auditEventOf(method));
  expect(unlogged.filter((method) => !open.includes(method))).toEqual(['write', 'get', 'page', 'count', 'changes']);
});

test('a login or a question that is repeated is logged once a minute, and a denial every time', async () => {
  const own = testRuntime();
  const started = await startCluster({ runtime: own.runtime, site: { 'instance.lease.duration': '10m' } });
  await started.client.security.createUser('nosy', PASSWORD);
  const askTwice = async () => {
    for (const login of [{}, {}, { user: 'nosy', password: PASSWORD }, { user: 'nosy', password: PASSWORD }]) {
      await outcomeOf((await started.cluster.connect(login)).security.getAuthorizations('root'));
    }
    return ['login', 'inspect', 'denied'].map((event) => own.logged.filter(({ audit }) => audit === event).length);
  };
  expect(await askTwice()).toEqual([2, 1, 2]);
  own.skip(60_000, 'monotonic');
  expect(await askTwice()).toEqual([4, 2, 4]);
});

test('a call that gives a table by its id is logged under the true name of that table', async () => {
  await root.tables.create('true_name');
  await root.tables.delete('decoy', { tableId: await root.tables.id('true_name') });
  expect(logged).toContainEqual(expect.objectContaining({ method: 'tables.delete', table: 'true_name' }));
});

test('a line stays short, however much the call names', async () => {
  const authorizations = Array.from({ length: 200 }, (_, i) => new Uint8Array(1000).fill(i + 1));
  await root.tables.create('asked');
  await outcomeOf(root.scan('asked', { authorizations }).toArray());
  const line = logged.findLast(({ audit }) => audit === 'denied');
  expect(line).toMatchObject({ table: 'asked', error: 'BAD_AUTHORIZATIONS' });
  expect(JSON.stringify(line).length).toBeLessThan(32_000);
});
