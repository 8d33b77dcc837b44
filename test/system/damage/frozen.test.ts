// Follows what docs/operations.md says of frozen servers.

import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { isRunning, startInstance } from '../../support/local-instance.ts';

const properties = { 'instance.lease.duration': '1s' };
/** Three leases and five seconds. */
const SILENCE_MS = 8000;
const PATIENTLY = { timeout: 40_000, interval: 100 };

const put = (client, row) => client.write('t', new Mutation(row).put('f', 'q', 'v'));
const rowsOf = async (client) => (await client.scan('t').toArray()).map((entry) => entry.toText().row);
const endedAsSilent = ({ output }) =>
  [...output.stderr.matchAll(/process (\d+): it was silent/g)].map(([, pid]) => +pid);

async function startWithRow(servers) {
  const instance = await startInstance({ servers, properties });
  const client = await instance.connect();
  await client.tables.create('t');
  await put(client, 'before');
  return { instance, client, pids: (await instance.servers()).map(({ pid }) => pid) };
}

async function expectReplaced({ instance, client, pids }, frozen) {
  await expect.poll(() => endedAsSilent(instance), PATIENTLY).toEqual([frozen]);
  expect(isRunning(frozen)).toBe(false);
  await put(client, 'later');
  expect(await rowsOf(client)).toEqual(['before', 'later']);
  const serving = async () => (await instance.servers()).filter(({ pid }) => pid !== frozen).length;
  await expect.poll(serving, PATIENTLY).toBe(pids.length);
  expect(endedAsSilent(instance)).toEqual([frozen]);
}

test('the only server is replaced when it stays frozen', async () => {
  const running = await startWithRow(1);
  process.kill(running.pids[0], 'SIGSTOP');
  await expectReplaced(running, running.pids[0]);
});

test("a server that froze within a commit is replaced, and not those that wait for LMDB's lock", async () => {
  const preload = fileURLToPath(new URL('freeze-in-commit.mjs', import.meta.url));
  vi.stubEnv('NODE_OPTIONS', `--import=${preload}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const running = await startWithRow(3);
  process.kill(running.pids[1], 'SIGUSR2');
  await running.instance.waitFor('stderr', /Freezing within a commit/);
  await expectReplaced(running, running.pids[1]);
});

test('a server is left alone when its supervisor was suspended with it', async () => {
  const { instance, client, pids } = await startWithRow(1);
  const [server] = pids;
  // The server stops first and continues last, so the supervisor sees it silent on both sides of the gap.
  process.kill(server, 'SIGSTOP');
  await sleep(SILENCE_MS / 8);
  instance.child.kill('SIGSTOP');
  await sleep(SILENCE_MS);
  instance.child.kill('SIGCONT');
  await sleep(SILENCE_MS / 8);
  process.kill(server, 'SIGCONT');

  await put(client, 'later');
  expect(await rowsOf(client)).toEqual(['before', 'later']);
  expect(endedAsSilent(instance)).toEqual([]);
});
