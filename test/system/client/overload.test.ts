import { once } from 'node:events';
import { expect, test } from 'vitest';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { pack, unpack } from '../../../lib/base/packing.ts';
import { BINARY_TYPE } from '../../../lib/rpc/channel.ts';
import { startInstance } from '../../support/local-instance.ts';
import { cell, loginHeader, numbers, openSocket, openTcp, PATIENTLY, post, requestHead } from './support.ts';

/** An instance, its one server's own address, and a check that new clients can still move large values. */
async function startTarget() {
  const instance = await startInstance();
  const [{ url, pid }] = await instance.servers();
  const client = await instance.connect();
  await client.tables.create('t');
  let round = 0;
  async function expectServed() {
    for (const transport of ['websocket', 'http']) {
      const other = await instance.connect({ transport, timeoutMs: 20_000 });
      const value = Buffer.alloc(512 * KiB, ++round);
      await other.write('t', cell('r', value));
      const [entry] = await other.scan('t').toArray();
      expect(value.equals(entry.value)).toBe(true);
    }
    expect(await instance.servers()).toMatchObject([{ pid }]);
  }
  return { instance, client, server: { url, password: instance.password }, expectServed };
}

test('readers that never read are refused or dropped, and others are served', async () => {
  const { client, server, expectServed } = await startTarget();
  await client.tables.create('large');
  await client.write('large', cell('r', new Uint8Array(4 * MiB)));
  const calls = 14;
  const startHog = async () => {
    const { socket, tcp } = await openSocket(server);
    socket.on('error', () => {}).pause();
    tcp.cork();
    for (const id of numbers(calls)) socket.send(pack({ id, method: 'scan', params: { table: 'large' } }));
    tcp.uncork();
    return socket;
  };
  const isOpen = (socket) => socket.readyState === socket.OPEN;
  const hogs = await Promise.all(numbers(5).map(startHog));
  // The kernel takes some of their replies off the server's hands, so more come until one has had to go.
  while (hogs.every(isOpen)) {
    expect(hogs.length).toBeLessThan(20);
    hogs.push(await startHog());
    await client.scan('large').toArray();
    // Only a write tells a socket that does not read of its end.
    await Promise.all(hogs.map((socket) => new Promise((resolve) => socket.ping(resolve))));
  }
  await expectServed();

  const outcomes = [];
  const readAtLast = (socket) =>
    new Promise((resolve) => {
      let replies = 0;
      socket.on('close', resolve);
      socket.on('message', (message) => {
        outcomes.push(unpack(message).error?.code ?? 'page');
        if (++replies === calls) resolve();
      });
      socket.resume();
    });
  await Promise.all(hogs.filter(isOpen).map(readAtLast));
  expect(outcomes.filter((outcome) => outcome === 'page').length).toBeLessThan((hogs.length * calls) / 2);
});

test('senders that stop in the middle of a large request are dropped, and others are served', async () => {
  const { server, expectServed } = await startTarget();
  const part = Buffer.alloc(50 * MiB);
  const head = { ...loginHeader(server.password), 'content-type': BINARY_TYPE, 'content-length': 70 * MiB };
  const frameHead = Buffer.from([0x82, 0xff, ...Array(12).fill(0)]);
  frameHead.writeUInt32BE(70 * MiB, 6);
  const stall = async (tcp, start) => {
    tcp
      .on('error', () => {})
      .resume()
      .write(start);
    await new Promise((resolve) => tcp.write(part, resolve));
    return tcp;
  };
  const overHttp = async () => stall(await openTcp(server), requestHead('write', head));
  const overSocket = async () => stall((await openSocket(server)).tcp, frameHead);

  // Two do not fit. The later one is refused until the earlier one has had its time.
  let earlier = await overHttp();
  for (const stallAnother of [overSocket, overHttp]) {
    let later = null;
    while (!earlier.destroyed) {
      later?.destroy();
      later = await stallAnother();
      await expectServed();
    }
    earlier = later;
  }
  await expectServed();
});

test('two thousand idle and half-open connections leave others served', async () => {
  const { server, expectServed } = await startTarget();
  const login = loginHeader(server.password);
  const beginnings = ['', 'POST /v1/scan HT', `${requestHead('scan', { ...login, 'content-length': 16 * MiB })}{`];
  const idle = [];
  for (const _ of numbers(20)) {
    const opening = numbers(100).map(async (i) => {
      if (i % 10 === 0) return (await openSocket(server)).tcp;
      const tcp = await openTcp(server);
      tcp.write(beginnings[i % 3]);
      return tcp;
    });
    idle.push(...(await Promise.all(opening)));
  }
  await expectServed();
  expect(idle.filter((tcp) => !tcp.destroyed)).toHaveLength(2000);
  await Promise.all(idle.map((tcp) => once(tcp.resetAndDestroy(), 'close')));
  await expectServed();
});

test('a flood of wrong passwords locks nobody out', async () => {
  const { instance, client, server, expectServed } = await startTarget();
  for (const user of ['bystander', 'victim']) await client.security.createUser(user, 'right');
  // Four guessers are enough to fill the queue of one user, and 32 that of the server.
  const guessedAt = [...Array(4).fill('root'), ...Array(4).fill('victim'), ...numbers(32).map((i) => `ghost${i}`)];
  const codes = new Set();
  let guessesLeft = 30_000;
  const guessing = guessedAt.map(async (user) => {
    while (guessesLeft-- > 0) {
      const { body } = await post({ url: server.url, user, password: `${guessesLeft}` }, 'instance.info', {});
      codes.add(body.error?.code);
    }
  });
  try {
    await expect.poll(() => [...codes].sort(), PATIENTLY).toEqual(['BAD_CREDENTIALS', 'BUSY']);
    const [firstAttempt, victim] = await Promise.all([
      post({ url: server.url, user: 'bystander', password: 'right' }, 'tables.list', {}),
      instance.connect({ user: 'victim', password: 'right' }),
      expectServed(),
    ]);
    expect(firstAttempt.status).toBe(200);
    expect(await victim.tables.list()).toEqual(['!METADATA', 't']);
    expect(guessesLeft).toBeGreaterThan(0);
  } finally {
    guessesLeft = 0;
    await Promise.all(guessing);
  }
  expect([...codes].sort()).toEqual(['BAD_CREDENTIALS', 'BUSY']);
});
