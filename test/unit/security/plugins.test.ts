import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { CachedPlugin } from '../../../tserver-fargate/security/plugins/cached-plugin.ts';
import { temporaryFolder } from '../../support/cli.ts';
import { startCluster } from '../../support/cluster.ts';
import { outcomeOf, testRuntime } from './support.ts';

/** A company's directory, which a test edits while the servers run. */
const DIRECTORY = `
export const people = { ann: { password: 'hers', team: 'red', permissions: { tables: { '*': ['Table.READ'] } } } };
export const asked = { logins: 0 };
export function authenticate({ user, password }, { realm }) {
  asked.logins++;
  if (people[user]?.failure) throw new Error(people[user].failure);
  return people[user]?.password === password ? { name: people[user].alias ?? user, claims: { realm } } : undefined;
}
export const authorizations = async ({ name, claims, stored }) =>
  claims ? [people[name].team, claims.realm, ...stored.authorizations] : [];
export const permissions = ({ name, stored }) => people[name]?.permissions ?? stored.permissions;
`;

function moduleOf(source) {
  const path = join(temporaryFolder(), 'security.mjs');
  writeFileSync(path, source);
  return path;
}

async function startWithDirectory(site = {}) {
  const path = moduleOf(DIRECTORY);
  const { runtime, logged, skip } = testRuntime();
  const parts = ['authenticator', 'authorizor', 'permissionHandler'].map((part) => [`instance.security.${part}`, path]);
  const { cluster, client: root } = await startCluster({
    runtime,
    site: {
      ...Object.fromEntries(parts),
      'instance.security.opt.realm': 'example',
      'instance.lease.duration': '10m',
      ...site,
    },
  });
  await root.tables.create('t');
  const callAs = (user, password) => {
    const channel = cluster.dial('memory://any', { user, password });
    return (method, params = {}) => channel.send({ method, params }, 30_000);
  };
  const afterRecheck = () => skip(5000, 'monotonic');
  return { root, callAs, logged, afterRecheck, ...(await import(pathToFileURL(path).href)) };
}

test('modules decide who logs in, and with which authorizations and permissions', async () => {
  const { root, callAs } = await startWithDirectory();
  expect(await outcomeOf(callAs('ann', 'hers')('tables.list'))).toBe('BAD_CREDENTIALS');
  await root.security.createUser('ann');
  await root.security.setAuthorizations('ann', ['kept']);
  await root.security.grant('ann', 'Table.WRITE', { table: 't' });
  expect(await outcomeOf(callAs('ann', 'wrong')('tables.list'))).toBe('BAD_CREDENTIALS');
  expect(await root.security.authenticate('ann', 'hers')).toBe(true);

  const ann = callAs('ann', 'hers');
  const { authorizations } = await ann('security.getAuthorizations', { user: 'ann' });
  expect(authorizations.map(toText)).toEqual(['example', 'kept', 'red']);
  expect(await ann('security.permissions', { user: 'ann' })).toEqual({ system: [], tables: { t: ['Table.READ'] } });
  expect(await outcomeOf(ann('scan', { table: 't', authorizations }))).toBe('ok');
  expect(await outcomeOf(ann('scan', { table: 't', authorizations: ['blue'] }))).toBe('BAD_AUTHORIZATIONS');
  expect(await outcomeOf(ann('write', { table: 't', mutations: [] }))).toBe('PERMISSION_DENIED');
  expect(JSON.stringify(await root.instance.getPropertyLevels())).not.toContain('opt.realm');
});

test('a stored password is the only one of its user, and no module has a say about root', async () => {
  const { root, callAs, people } = await startWithDirectory();
  await root.security.createUser('ann', 'stored');
  Object.assign(people, { root: { password: 'mine', permissions: {} }, eve: { password: 'mine', alias: 'root' } });
  const logins = [
    ['ann', 'stored'],
    ['ann', 'hers'],
    ['root', 'mine'],
    ['eve', 'mine'],
  ];
  const outcomes = await Promise.all(logins.map((login) => outcomeOf(callAs(...login)('tables.list'))));
  expect(outcomes).toEqual(['ok', 'BAD_CREDENTIALS', 'BAD_CREDENTIALS', 'BAD_CREDENTIALS']);
  expect(await outcomeOf(root.tables.create('still'))).toBe('ok');
});

test.each([
  ['team', 'blue', 'BAD_AUTHORIZATIONS'],
  ['permissions', { tables: { other: ['Table.READ'] } }, 'PERMISSION_DENIED'],
  ['password', 'new', 'BAD_CREDENTIALS'],
  ['failure', 'the directory at 10.0.0.1 is down', 'UNAVAILABLE'],
  ['permissions', { tables: { t: 'Table.READ' } }, 'UNAVAILABLE'],
  ['team', 7, 'UNAVAILABLE'],
])('once it asks again, an open connection follows a module that changes %s to %j', async (field, value, code) => {
  const { callAs, people, asked, afterRecheck, logged } = await startWithDirectory({
    'instance.security.guests': 'true',
  });
  const ann = callAs('ann', 'hers');
  const scan = () => ann('scan', { table: 't', authorizations: ['red'] });
  await Promise.all([scan(), scan(), scan()]);
  expect(asked.logins).toBe(1);
  people.ann[field] = value;
  afterRecheck();
  const error = await scan().catch((thrown) => thrown);
  expect([error.code, error.message.includes('10.0.0.1')]).toEqual([code, false]);
  expect(logged.some(({ message }) => message === 'A security plugin failed')).toBe(code === 'UNAVAILABLE');
});

test("a guest keeps a table's rights from one login to the next", async () => {
  const { callAs, people } = await startWithDirectory({ 'instance.security.guests': 'true' });
  people.ann.permissions = { system: ['System.CREATE_TABLE'] };
  await callAs('ann', 'hers')('tables.create', { table: 'hers' });
  people.ann.permissions = undefined;
  people.bob = { password: 'his', team: 'red' };
  expect(await outcomeOf(callAs('ann', 'hers')('scan', { table: 'hers' }))).toBe('ok');
  expect(await outcomeOf(callAs('bob', 'his')('scan', { table: 'hers' }))).toBe('PERMISSION_DENIED');
});

test.each([
  ['authenticator', () => 'absent.mjs', 'Cannot load instance.security.authenticator=absent.mjs'],
  ['authorizor', () => moduleOf('export const authenticate = () => {};'), 'it exports no function authorizations'],
  ['permissionHandler', () => moduleOf('throw new Error("no licence")'), 'no licence'],
  ['permissionHandler', () => 'oidc', 'expected stored or the path of an ES module'],
  ['authenticator', () => 'oidc', 'needs the properties instance.security.oidc.issuer'],
])('a server does not start without its %s', async (part, name, cause) => {
  await expect(MemoryCluster.start({ site: { [`instance.security.${part}`]: name() } })).rejects.toThrow(cause);
});

test('an instance without an authenticator refuses tokens', async () => {
  const { cluster } = await startCluster();
  const login = cluster.dial('memory://any', { token: 'a' }).send({ method: 'tables.list', params: {} }, 30_000);
  await expect(login).rejects.toThrow('This instance takes passwords, not tokens');
});

test('a module that never answers holds a bounded number of calls, for a bounded time', async () => {
  const timers = [];
  const real = testRuntime().runtime;
  const clock = { ...real.clock, after: (_, fire) => timers.push(fire) && (() => {}) };
  const oracle = new CachedPlugin('the module', { ...real, clock }, 5000, () => new Promise(() => {}));
  const ask = (question) => outcomeOf(oracle.ask(question, () => question));
  const waiting = Array.from({ length: 256 }, (_, i) => ask(i));
  expect(await ask('one more')).toBe('BUSY');
  for (const fire of timers.splice(0)) fire();
  expect(new Set(await Promise.all(waiting))).toEqual(new Set(['UNAVAILABLE']));
  void ask('one more');
  expect(timers).toHaveLength(1);
});
