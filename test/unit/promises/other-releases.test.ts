// A client and a server of different releases.
import { once } from 'node:events';
import { connect as connectTcp, createServer } from 'node:net';
import { describe, expect, onTestFinished, test } from 'vitest';
import { CumuloError } from '../../../lib/base/errors.ts';
import { connect } from '../../../lib/client/index.ts';
import { Listener } from '../../../tserver-fargate/carriers/listener.ts';
import { startCluster } from '../../support/cluster.ts';

/** A real server on a port. `around` gets each call and the function that carries one out. */
async function serve(around = (call, carryOut) => carryOut(call)) {
  const { cluster } = await startCluster();
  async function login(credentials) {
    const carryOut = await cluster.servers[0].endpoint.login(credentials);
    return (call) => around(call, carryOut);
  }
  const listener = new Listener({ login }, cluster.runtime.clock, 2 ** 26);
  onTestFinished(() => listener.close());
  return listener.listen('127.0.0.1', 0);
}

/** A port at which every request becomes one for the next version of the API. */
async function asNextVersion(port) {
  const relay = createServer((client) => {
    const server = connectTcp(port, '127.0.0.1');
    client.on('data', (chunk) => server.write(chunk.toString('latin1').replace(' /v1/', ' /v2/'), 'latin1'));
    client.on('error', () => server.destroy());
    server.on('error', () => client.destroy()).pipe(client);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  return relay.address().port;
}

const failure = (code, text) => ({ code, message: expect.stringContaining(text) });

describe.each(['websocket', 'http'])('on the %s transport', (transport) => {
  async function logIn(port) {
    const client = await connect({ url: `http://127.0.0.1:${port}`, password: 'secret', transport });
    onTestFinished(() => client.close());
    return client;
  }

  test('a client of another version of the API is told both versions', async () => {
    await expect(logIn(await asNextVersion(await serve()))).rejects.toMatchObject(
      failure('UNSUPPORTED', "speaks v1 of Cumulo's API, and the client speaks v2"),
    );
  });

  test("a newer client's method or option is refused by name, and never ignored", async () => {
    const newer = {
      'tables.create': (call) => ({ ...call, params: { ...call.params, encrypted: true } }),
      'tables.rename': (call) => ({ ...call, method: 'tables.move' }),
    };
    const { tables } = await logIn(await serve((call, carryOut) => carryOut(newer[call.method]?.(call) ?? call)));
    await expect(tables.create('t')).rejects.toMatchObject(failure('INVALID_ARGUMENT', 'encrypted: there is no such'));
    await expect(tables.rename('t', 'u')).rejects.toMatchObject(failure('UNSUPPORTED', 'no method "tables.move"'));
    expect(await tables.exists('t')).toBe(false);
  });

  test("a newer server's extra fields do no harm, and an error with a new code keeps its message", async () => {
    const unknown = Object.assign(new CumuloError('STORAGE_FULL', 'The quota is used up'), { code: 'OVER_QUOTA' });
    const port = await serve(async (call, carryOut) => {
      if (call.method === 'tables.rename') throw unknown;
      return { ...(await carryOut(call)), extra: 1 };
    });
    const { tables } = await logIn(port);
    await tables.create('t');
    expect(await tables.exists('t')).toBe(true);
    await expect(tables.rename('t', 'u')).rejects.toMatchObject(failure('INTERNAL', 'The quota is used up'));
  });
});
