// The fuzzer's short run, which times nothing, and the proof that its watch notices what it is there for.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
// The built ones, because the watch starts a thread from a file.
import { faultsOf } from '../../../dist/bench/fuzz/fuzz.js';
import { ServerWatch } from '../../../dist/bench/fuzz/watch.js';
import { CANNOT_SUCCEED } from '../../../dist/bench/fuzz/world.js';
import { METHODS } from '../../../lib/rpc/methods.ts';

const BENCH = fileURLToPath(new URL('../../../dist/bench/main.js', import.meta.url));

test('the fuzzer gets a result from every method, and the server survives it', { timeout: 180_000 }, async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [BENCH, 'fuzz', '--quick']).catch((error) => error);
  const expected = Object.keys(METHODS).length - Object.keys(CANNOT_SUCCEED).length;
  expect(stdout).toContain('fuzz.failures 0\n');
  expect(stdout).toContain(`fuzz.methods_succeeded ${expected}\n`);
});

/** It answers `/spin` only once a probe has waited through a second of its computing. */
const GREEDY_SERVER = `
  let spinning;
  const server = require('node:http').createServer((request, response) => {
    if (request.url === '/spin') return void (spinning = response);
    if (request.url === '/grow') globalThis.kept = Buffer.alloc(600 * 2 ** 20, 1);
    if (request.url === '/end') process.exit();
    for (const start = process.cpuUsage(); spinning && process.cpuUsage(start).user < 1e6; );
    spinning?.end();
    spinning = undefined;
    response.end();
  });
  server.listen(0, '127.0.0.1', () => console.log(server.address().port));`;

test('the watch reports a held thread, too much memory and a dead server', async () => {
  const child = spawn(process.execPath, ['-e', GREEDY_SERVER]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const url = `http://127.0.0.1:${Number.parseInt((await once(child.stdout, 'data'))[0], 10)}`;
  const watch = new ServerWatch(url, child.pid);
  onTestFinished(() => watch.close());
  const faultsFrom = async (path) => faultsOf(await watch.during(() => fetch(url + path)));
  expect(await faultsFrom('/spin')).toEqual([expect.stringContaining('held the thread')]);
  expect(await faultsFrom('/grow')).toContainEqual(expect.stringContaining('took the memory'));
  const ending = () => Promise.all([once(child, 'exit'), fetch(`${url}/end`).catch(() => {})]);
  await expect(watch.during(ending)).rejects.toThrow();
});
