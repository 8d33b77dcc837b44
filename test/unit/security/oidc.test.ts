import { generateKeyPair, UnsecuredJWT } from 'jose';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { toText } from '../../../lib/base/bytes.ts';
import { connect } from '../../../lib/client/index.ts';
import { Listener } from '../../../tserver-fargate/carriers/listener.ts';
import { AUDIENCE, startIssuer } from '../../support/oidc-issuer.ts';
import { outcomeOf, rowsOf, startWithTable, testRuntime } from './support.ts';

const issuer = await startIssuer();
const { runtime, logged, skip } = testRuntime();
const { cluster, root, asRoot, connections } = await startWithTable({ runtime, site: issuer.site });
const listener = new Listener(cluster.servers[0].endpoint, runtime.clock, 2 ** 22);
const url = `http://127.0.0.1:${await listener.listen('127.0.0.1', 0)}`;
afterAll(() => Promise.all([listener.close(), cluster.close(), issuer.close()]));

await root.security.createUser('ann');
for (const each of ['Table.READ', 'Table.WRITE']) await root.security.grant('ann', each, { table: 't' });
await asRoot[0]('write', { table: 't', mutations: [{ row: 'c', updates: [{ visibility: 'red' }] }] });

const inSeconds = (seconds) => Math.floor(runtime.clock.wallMs() / 1000) + seconds;
const tokenOf = (claims = {}, ...key) => issuer.sign({ sub: 'ann', exp: inSeconds(600), ...claims }, ...key);

/** What a token with these claims comes to, on an instance of its own. */
async function identityOn(site, claims, trusted = issuer) {
  const own = await MemoryCluster.start({ site: { ...trusted.site, 'instance.security.guests': 'true', ...site } });
  onTestFinished(() => own.close());
  const channel = own.dial('memory://any', { token: await trusted.sign(claims) });
  return async () => {
    const call = (method, params) => channel.send({ method, params }, 30_000);
    const { user } = await call('security.whoami', {});
    return [user, ...(await call('security.getAuthorizations', { user })).authorizations.map(toText)];
  };
}

test("a token's authorizations hold on the server that it reaches and on the one that it is forwarded to", async () => {
  const scan = { table: 't', authorizations: ['red'] };
  const [owner, other] = connections({ token: await tokenOf({ authorizations: ['red'] }) });
  expect(rowsOf(await owner('scan', scan))).toEqual(['a', 'b', 'c']);
  const forwarded = await other('scan', scan);
  expect([forwarded.forwarded, rowsOf(forwarded)]).toEqual([true, ['a', 'b', 'c']]);
  for (const call of connections({ token: await tokenOf({ authorizations: ['blue'] }) })) {
    expect(await outcomeOf(call('scan', scan))).toBe('BAD_AUTHORIZATIONS');
  }

  await root.tables.setProperty('t', 'table.constraint.1', 'VisibilityConstraint');
  const write = (visibility) => other('write', { table: 't', mutations: [{ row: 'c', updates: [{ visibility }] }] });
  expect(await write('red')).toEqual({ forwarded: true, violations: [] });
  expect(await write('blue')).toMatchObject({ forwarded: true, violations: [{ count: 1 }] });
});

test.each([
  ['from another issuer', () => tokenOf({ iss: 'https://other.example' }), '"iss"'],
  ['for another audience', () => tokenOf({ aud: 'other' }), '"aud"'],
  ['that never expires', () => tokenOf({ exp: undefined }), '"exp"'],
  ['that has just expired', () => tokenOf({ exp: inSeconds(-1) }), 'expired'],
  ['that is not valid yet', () => tokenOf({ nbf: inSeconds(300) }), '"nbf"'],
  ['with no user', () => tokenOf({ sub: undefined }), '"sub"'],
  ['for a user who was never created', () => tokenOf({ sub: 'stranger' }), 'does not exist'],
  ['for root', () => tokenOf({ sub: 'root' }), 'only with its password'],
  ['signed with another key', async () => tokenOf({}, (await generateKeyPair('ES256')).privateKey), 'signature'],
  ['signed with a shared secret', () => tokenOf({}, new Uint8Array(32), 'HS256'), 'alg'],
  [
    'with no signature',
    () => new UnsecuredJWT({ iss: issuer.url, aud: AUDIENCE, sub: 'ann', exp: inSeconds(60) }).encode(),
    'alg',
  ],
  ['that is no JWT', () => 'a.b', 'Invalid'],
])('a token %s is refused, with the reason', async (_, make, reason) => {
  const token = await make();
  await expect(connections({ token })[0]('tables.list', {})).rejects.toMatchObject({
    code: 'BAD_CREDENTIALS',
    message: expect.stringContaining(reason),
  });
  expect(logged.at(-1)).toMatchObject({ audit: 'login refused', by: 'token' });
  expect(JSON.stringify(logged)).not.toContain(token);
});

test('a user without a password cannot log in with one, nor set one', async () => {
  expect(await outcomeOf(connections({ user: 'ann', password: '' })[0]('tables.list', {}))).toBe('BAD_CREDENTIALS');
  const [call] = connections({ token: await tokenOf() });
  expect(await outcomeOf(call('security.changePassword', { user: 'ann', password: 'p' }))).toBe('PERMISSION_DENIED');
});

test('dropping its user ends the use of a token on open connections, even if the name is used again', async () => {
  await root.security.createUser('bob');
  const servers = connections({ token: await tokenOf({ sub: 'bob' }) });
  const outcomes = () => Promise.all(servers.map((call) => outcomeOf(call('tables.list', {}))));
  expect(await outcomes()).toEqual(['ok', 'ok']);
  await root.security.dropUser('bob');
  expect(await outcomes()).toEqual(['BAD_CREDENTIALS', 'BAD_CREDENTIALS']);
  await root.security.createUser('bob');
  expect(await outcomes()).toEqual(['BAD_CREDENTIALS', 'BAD_CREDENTIALS']);
});

test.each(['websocket', 'http'])('over %s, expiry ends a client, unless it can get a new token', async (transport) => {
  let asked = 0;
  const open = async (token) => {
    const client = await connect({ url, token, transport, direct: false });
    onTestFinished(() => client.close());
    return client;
  };
  const fixed = await open(`${await tokenOf()}\r\n`);
  const renewing = await open(() => tokenOf({ jti: String(++asked) }));
  expect([await fixed.security.whoami(), await renewing.security.whoami(), asked]).toEqual(['ann', 'ann', 1]);
  skip(601_000);
  await expect(fixed.tables.list()).rejects.toMatchObject({ message: expect.stringContaining('expired') });
  const scans = await Promise.all(Array.from({ length: 8 }, () => renewing.scan('t').toArray()));
  expect([new Set(scans.map(({ length }) => length)), asked]).toEqual([new Set([4]), 2]);
});

test('connect names what is wrong with a token', async () => {
  const refusal = (options) => connect({ url, ...options }).catch(({ message }) => message);
  expect(await refusal({})).toContain('a password or a token');
  expect(await refusal({ token: 'a', password: 'b' })).toContain('not both');
  expect(await refusal({ token: 'Bearer abc' })).toContain('Leave out the word Bearer');
  expect(await refusal({ token: () => undefined })).toContain('A token is ASCII text');
  expect(await refusal({ token: () => Promise.reject(new Error('no browser')) })).toContain('failed: no browser');
  expect(await refusal({ token: () => 'a.b' })).toContain('The token is refused');
});

test.each([
  ['preferred_username', 'realm.roles', { preferred_username: 'x', realm: { roles: ['b', 'a', 7, ''] } }, ['a', 'b']],
  ['sub', 'https://example.com/roles', { sub: 'x', 'https://example.com/roles': 'not secret' }, ['not secret']],
  ['sub', 'scope', { sub: 'x', scope: 'a b' }, ['a', 'b']],
  ['email', 'realm.roles', { email: 'x', email_verified: true, realm: null }, []],
])('the user can come from the claim %s, and authorizations from %s', async (user, list, claims, expected) => {
  const site = { 'instance.security.oidc.claim.user': user, 'instance.security.oidc.claim.authorizations': list };
  expect(await (await identityOn(site, claims))()).toEqual(['x', ...expected]);
});

test('an unverified email names nobody', async () => {
  const site = { 'instance.security.oidc.claim.user': 'email' };
  await expect((await identityOn(site, { email: 'x', email_verified: false }))()).rejects.toThrow('unverified');
});

test('servers start while the issuer is down, and take its tokens once it is back', async () => {
  const flaky = await startIssuer();
  onTestFinished(flaky.close);
  flaky.down = true;
  const discovering = await identityOn({}, { sub: 'x' }, flaky);
  const told = await identityOn({ 'instance.security.oidc.jwks': `${flaky.url}/keys` }, { sub: 'x' }, flaky);
  expect([await outcomeOf(discovering()), await outcomeOf(told())]).toEqual(['UNAVAILABLE', 'UNAVAILABLE']);
  flaky.down = false;
  expect([await discovering(), await told()]).toEqual([['x'], ['x']]);
});
