import { expect, onTestFinished, test } from 'vitest';
import { CREDENTIALS_HEADER } from '../../../lib/rpc/channel.ts';
import { cumulo } from '../../support/cli.ts';
import { startIssuer } from '../../support/oidc-issuer.ts';
import { cell, createSpread, startPair, texts } from './support.ts';

test("the client, the command and plain HTTP log in to real servers with an issuer's token", async () => {
  const issuer = await startIssuer();
  onTestFinished(issuer.close);
  const { instance, targets } = await startPair({ properties: issuer.site });
  const root = await instance.connect();
  await createSpread(root, 't', { splits: ['m'] });
  await root.write('t', [cell('a', 'v', { visibility: 'red' }), cell('b', 'v', { visibility: 'blue' })]);
  await root.write('t', cell('z', 'v', { visibility: 'red' }));
  await root.security.createUser('ann');
  await root.security.grant('ann', 'Table.READ', { table: 't' });
  const token = await issuer.sign({ sub: 'ann', authorizations: ['red'] });

  // Each server has to forward the scan of one tablet.
  for (const url of targets) {
    const ann = await instance.connect({ url, password: undefined, token, direct: false });
    expect(await texts(ann.scan('t', { authorizations: ['red'] }))).toEqual(['a', 'z']);
  }
  const headers = { [CREDENTIALS_HEADER]: `Bearer ${token}` };
  const reply = await fetch(`${instance.url}/v1/security.whoami`, { method: 'POST', headers });
  expect(await reply.json()).toEqual({ user: 'ann' });

  const dump = (given, ...flags) =>
    cumulo(['dump', 't', '--url', instance.url, ...flags], { env: { CUMULO_TOKEN: given } });
  const [allowed, refused, asRoot] = await Promise.all([
    dump(token, '-s', 'red'),
    dump(`${token}x`),
    dump('stale', '-p', instance.password),
  ]);
  expect(asRoot.status).toBe(0);
  expect([allowed.status, allowed.stdout.trim().split('\n').length]).toEqual([0, 2]);
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('Check the token (--token')]);
});
