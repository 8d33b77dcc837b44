// What real sockets and processes show of a server that is not there yet, is leaving, or has gone.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { runServer } from '../../../dist/tserver-fargate/process/run-server.js';
import { CumuloError } from '../../../lib/base/errors.ts';
import { SILENT } from '../../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { connect, Mutation } from '../../../lib/client/index.ts';
import { SocketChannel } from '../../../lib/rpc/socket-channel.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { initializeInstance } from '../../../tserver-fargate/setup/initialize.ts';
import { openSocket } from '../client/support.ts';

const PASSWORD = 'secret';

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A server in this process, with the storage that `through` makes of a new instance's. */
async function serve(through, { logger = SILENT, port = 0 } = {}) {
  const runtime = systemRuntime(logger);
  const storage = createMemoryStorage(runtime);
  await initializeInstance(storage.records, runtime, { name: 'test', rootPassword: PASSWORD });
  const site = { 'instance.secret': 'shared', 'tserver.memory.maps.native.enabled': 'false' };
  const running = await runServer({ storage: through(storage), site, runtime, host: '127.0.0.1', port });
  onTestFinished(running.stop);
  return running;
}

test('a connection that does not open is given up long before the call would be, and the next gets longer', async () => {
  const silent = createServer((socket) => onTestFinished(() => void socket.destroy()));
  onTestFinished(() => void silent.close());
  const url = `http://127.0.0.1:${await listening(silent)}`;
  const channel = new SocketChannel(url, { user: 'root', password: PASSWORD }, systemRuntime().clock);
  for (const limitMs of [1000, 1500]) {
    await expect(channel.send({ method: 'instance.info', params: {} }, 100_000)).rejects.toMatchObject({
      code: 'UNAVAILABLE',
      message: expect.stringContaining(`no connection in ${limitMs} ms`),
    });
  }
});

test('a server that may not write its lease fails its health check and logs why, until it has joined', async () => {
  const probe = createServer();
  const port = await listening(probe);
  await once(probe.close(), 'close');
  const health = async () => (await fetch(`http://127.0.0.1:${port}/health`)).status;
  const logged = deferred();
  let isDenied = true;
  const denying = ({ records, ...storage }) => {
    const commit = (...args) =>
      isDenied ? Promise.reject(new CumuloError('INTERNAL', 'AccessDeniedException')) : records.commit(...args);
    return { ...storage, records: { ...records, commit } };
  };
  const error = (fields, message) => message.startsWith('Joining') && logged.resolve(fields.error);
  const joined = serve(denying, { port, logger: { ...SILENT, error } });

  expect(await logged.promise).toBe('AccessDeniedException');
  expect(await health()).toBe(503);
  isDenied = false;
  await joined;
  expect(await health()).toBe(200);
});

test('a leaving server sends its clients away while it still hands its tablets over', async () => {
  const mayFlush = deferred();
  const slowFlushes = ({ objects, ...storage }) => {
    const putIfAbsent = async (name, content) => {
      if (name.endsWith('.rf')) await mayFlush.promise;
      return objects.putIfAbsent(name, content);
    };
    return { ...storage, objects: { ...objects, putIfAbsent } };
  };
  const { url, stop } = await serve(slowFlushes);
  const client = await connect({ url, password: PASSWORD });
  onTestFinished(() => client.close());
  await client.tables.create('t');
  await client.write('t', new Mutation('a').put('f', 'q', 'v'));
  const { socket } = await openSocket({ url, password: PASSWORD });

  const stopped = stop();
  expect((await once(socket, 'close'))[0]).toBe(1001);
  const response = await fetch(`${url}/health`);
  expect([response.status, response.headers.get('connection')]).toEqual([200, 'close']);
  // With no other server to go to, a client comes back, and is served.
  expect(await client.scan('t').toArray()).toHaveLength(1);
  mayFlush.resolve();
  await stopped;
});
