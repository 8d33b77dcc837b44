import { execFileSync, fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { KiB } from '../../../lib/base/limits.ts';
import { failure, readToMarker } from '../../support/port-contract.ts';
import { localStorageIn, scratchFolder } from '../../support/port-contract-local.ts';
import type { calls } from './storage-process.ts';

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));
/** Inside the package, where `lmdb` can be found. */
const program = here(`../../../build/storage-process-${process.pid}.mjs`);
const hasPrlimit = spawnSync('prlimit', ['--version']).status === 0;
const labelOf = (data: Uint8Array) => toText(data.subarray(0, 30)).trim();

beforeAll(async () => {
  await build({
    entryPoints: [here('storage-process.ts')],
    outfile: program,
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
  });
});
afterAll(() => rmSync(program));

async function startProcess(folder: string) {
  const child = fork(program, [folder], { execArgv: [], stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
  let said = '';
  child.stderr?.on('data', (text) => {
    said += text;
  });
  const exited = once(child, 'close');
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(kill);
  const answer = async () => {
    const ended = exited.then(([, signal]) => [{ error: { code: signal, message: said } }]);
    const [{ result, error }] = await Promise.race([once(child, 'message'), ended]);
    if (error !== undefined) throw error;
    return result;
  };
  await answer();
  const call = <N extends keyof typeof calls>(name: N, ...args: Parameters<(typeof calls)[N]>) => {
    child.send({ name, args }, () => {});
    return answer();
  };
  return { child, call, kill };
}

test('nothing that was acknowledged is lost when processes that share a folder are killed at work', async () => {
  const folder = scratchFolder();
  const acknowledged = { texts: [] as string[], counts: [] as number[] };
  const lives = async (worker: number) => {
    for (let life = 0; life < 3; life++) {
      const { call, kill } = await startProcess(folder);
      let stepsLeft = 10;
      const enough = new Promise<void>((resolve, reject) => {
        const work = async () => {
          for (let i = 0; ; i++) {
            const text = `${worker}-${life}-${i}`;
            acknowledged.counts.push(await call('increment'));
            await call('put', text, 10 * KiB);
            await call('append', text, 900 * KiB);
            acknowledged.texts.push(text);
            if (--stepsLeft === 0) setImmediate(resolve);
          }
        };
        work().catch(reject);
      });
      await enough;
      await kill();
    }
  };
  await Promise.all([0, 1, 2].map(lives));

  const { objects, records, log } = await localStorageIn(folder);
  const logged = await readToMarker(log, 'shard-0');
  expect(new Set(logged.map(({ position }) => position)).size).toBeGreaterThan(2);
  expect(logged.map(({ data }) => labelOf(data))).toEqual(expect.arrayContaining(acknowledged.texts));
  const stored = await collect(objects.list(''));
  expect(stored.map(({ name }) => name)).toEqual(expect.arrayContaining(acknowledged.texts));
  expect(new Set(stored.map(({ size }) => size))).toEqual(new Set([10 * KiB]));
  expect(new Set(acknowledged.counts).size).toBe(acknowledged.counts.length);
  const counter = await records.get({ partition: 'counter', sort: toBytes('count') });
  expect(Number(counter && toText(counter.value))).toBeGreaterThanOrEqual(Math.max(...acknowledged.counts));
});

test("a read sees another process's commit at once, even within one turn of the event loop", async () => {
  const folder = scratchFolder();
  const { records } = await localStorageIn(folder);
  const { call } = await startProcess(folder);
  const read = async () => (await records.query('counter')).records.map(({ value }) => toText(value));
  expect(await read()).toEqual([]);
  const committed = call('increment');
  // Only promises run in this loop, so no timer can renew a snapshot.
  for (const deadline = Date.now() + 60_000; (await read()).length === 0 && Date.now() < deadline; );
  expect(await read()).toEqual(['1']);
  await committed;
});

test('a process that is stopped in the middle of a put blocks nobody, and once dead its temporary file goes', async () => {
  const folder = scratchFolder();
  const { call, child, kill } = await startProcess(folder);
  await call('increment');
  await call('append', 'before', 10);
  await call('putHalf', 'file');
  child.kill('SIGSTOP');

  const other = await startProcess(folder);
  expect([await other.call('increment'), await other.call('put', 'file', 10)]).toEqual([2, true]);
  await other.call('append', 'meanwhile', 10);
  expect(readdirSync(join(folder, 'staging'))).toHaveLength(1);
  await kill();
  const { log } = await localStorageIn(folder);
  expect(readdirSync(join(folder, 'staging'))).toEqual([]);
  expect((await readToMarker(log, 'shard-0')).map(({ data }) => labelOf(data))).toEqual(['before', 'meanwhile']);
});

test.skipIf(!hasPrlimit)(
  'a full disk fails each port with STORAGE_FULL, and all work again once there is room',
  async () => {
    const folder = scratchFolder();
    const { call, child } = await startProcess(folder);
    const limitFiles = (bytes: number | string) => execFileSync('prlimit', [`--pid=${child.pid}`, `--fsize=${bytes}:`]);
    const writes = ['append', 'put', 'create'] as const;
    for (const write of writes) await call(write, 'before', 100);
    // The first limit cuts each write short, and the second refuses it from its first byte.
    for (const limit of [200 * KiB, 1]) {
      limitFiles(limit);
      for (const write of writes) {
        await expect(call(write, 'refused', 300 * KiB), write).rejects.toMatchObject(failure('STORAGE_FULL', folder));
      }
    }
    limitFiles('unlimited');
    for (const write of writes) await call(write, 'later', 300 * KiB);

    expect(readdirSync(join(folder, 'staging'))).toEqual([]);
    const { objects, records, log } = await localStorageIn(folder);
    expect((await readToMarker(log, 'shard-0')).map(({ data }) => labelOf(data))).toEqual(['before', 'later']);
    expect((await collect(objects.list(''))).map(({ name }) => name)).toEqual(['before', 'later']);
    expect((await records.query('created')).records.map(({ value }) => labelOf(value))).toEqual(['before', 'later']);
  },
);
