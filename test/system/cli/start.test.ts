import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect, Mutation } from '../../../lib/client/index.ts';
import { cumulo, cumuloOutput, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { isRunning, startInstance } from '../../support/local-instance.ts';

const SHORT_LEASE = { 'instance.lease.duration': '1500ms' };
const PATIENTLY = { timeout: 30_000 };

async function writeOne(instance) {
  const client = await instance.connect();
  await client.tables.create('t');
  await client.write('t', new Mutation('r').put('f', 'q', 'kept'));
  return client;
}

const valuesOf = async (client) => (await client.scan('t').toArray()).map((entry) => entry.toText().value);

test('starts from nothing with a private random password, takes properties, and stops cleanly', async () => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'site.properties'), 'table.file.max=7\n');
  const start = spawnCumulo(['start', '--port', '0', '--servers', '2', '--config', 'site.properties'], { cwd });
  const [, url] = await start.waitFor('stdout', /at (\S+)\n/);

  const passwordFile = join(cwd, 'cumulo-data', 'root-password');
  expect(statSync(passwordFile).mode & 0o777).toBe(0o600);
  const status = JSON.parse(await cumuloOutput(['status', '--json'], { cwd }));
  expect(status.servers.map(({ nativeMap }) => nativeMap)).toEqual([true, true]);
  const env = { CUMULO_URL: url, CUMULO_PASSWORD: readFileSync(passwordFile, 'utf8').trim() };
  expect(await cumuloOutput(['status'], { env })).toContain(status.servers[1].url);
  const client = await connect({ url, password: env.CUMULO_PASSWORD });
  expect(await client.instance.getProperties()).toMatchObject({ 'table.file.max': '7' });
  await client.close();

  start.child.kill('SIGINT');
  const { stdout, status: exitStatus, stderr } = await start.ended;
  expect([exitStatus, stdout]).toEqual([0, `Cumulo is ready at ${url}\n`]);
  expect(stderr).not.toMatch(/warning|error/);
  const log = readFileSync(join(cwd, 'cumulo-data', 'server.log'), 'utf8');
  expect(JSON.parse(log.split('\n')[0])).toMatchObject({ level: 'info', pid: expect.any(Number) });
  expect(log).not.toContain(env.CUMULO_PASSWORD);
});

test('of three starts at once one runs, and a later one is refused too', async () => {
  const args = ['start', '--port', '0', '--data', temporaryFolder()];
  const starts = [1, 2, 3].map(() => spawnCumulo(args));
  const outcomes = await Promise.allSettled(starts.map((start) => start.waitFor('stdout', /ready/)));
  const losers = starts.filter((_, i) => outcomes[i].status === 'rejected');
  expect(losers).toHaveLength(2);
  for (const { status, stderr } of [...(await Promise.all(losers.map(({ ended }) => ended))), await cumulo(args)]) {
    expect([status, stderr]).toEqual([1, expect.stringContaining('already runs on')]);
  }
});

test('servers end with their supervisor, and a restart does not wait for their leases', async () => {
  const properties = { 'instance.lease.duration': '10m' };
  const first = await startInstance({ servers: 2, properties });
  await writeOne(first);
  const pids = (await first.servers()).map(({ pid }) => pid);
  first.child.kill('SIGKILL');
  await first.ended;

  const second = await startInstance({ data: first.data, properties });
  expect(await valuesOf(await second.connect())).toEqual(['kept']);
  expect((await second.servers()).filter(({ pid }) => pids.includes(pid))).toEqual([]);
});

test('a second signal ends a stop that hangs, servers and all', async () => {
  const data = temporaryFolder();
  // The server hangs in reading its secret from a pipe, which opens for writing only once it has begun to.
  const secret = join(data, 'instance-secret');
  execFileSync('mkfifo', [secret]);
  const start = spawnCumulo(['start', '--port', '0', '--data', data]);
  const pipe = await open(secret, 'w');
  onTestFinished(() => pipe.close());
  const impatience = setInterval(() => start.child.kill('SIGINT'), 50);
  expect(await start.ended.finally(() => clearInterval(impatience))).toMatchObject({ status: 130, stdout: '' });
});

test('a killed server is replaced behind the same URL', async () => {
  const instance = await startInstance({ properties: SHORT_LEASE });
  const client = await writeOne(instance);
  const [{ pid }] = await instance.servers();
  process.kill(pid, 'SIGKILL');
  expect(await valuesOf(client)).toEqual(['kept']);
  expect(instance.output.stderr).toContain(`replacing the server in process ${pid}: it was ended by SIGKILL`);
});

test('connections pass over a stopped server, which is replaced once it finds its lease lost', async () => {
  const instance = await startInstance({ servers: 2, properties: SHORT_LEASE });
  const { pid } = (await instance.servers()).find(({ master }) => !master);
  process.kill(pid, 'SIGSTOP');
  // A connection that went to the stopped server would fail: there is no time for a second attempt.
  const clients = await Promise.all([1, 2, 3, 4].map(() => instance.connect({ timeoutMs: 5000 })));
  const count = async () => (await clients[0].instance.status()).servers.length;
  await expect.poll(count, PATIENTLY).toBe(1);

  process.kill(pid, 'SIGCONT');
  await instance.waitFor('stderr', /it lost its lease/);
  await expect.poll(count, PATIENTLY).toBe(2);
  expect(isRunning(pid)).toBe(false);
});

test('a command goes on when the one that ran the instance for it ends, or gives way to start', async () => {
  const data = temporaryFolder();
  const loading = async (table) => {
    const load = spawnCumulo(['load', table, '-', '--row', 'id', '--data', data, '-p', 'secret']);
    // More than a pipe holds: once it is taken, the command has logged in and is reading.
    await new Promise((resolve) => load.child.stdin.write(`id,x\n1,${'v'.repeat(2 ** 20)}\n`, resolve));
    return () => {
      load.child.stdin.end('2,w\n');
      return load.ended;
    };
  };
  const loaded = { status: 0, stderr: expect.stringMatching(/^Loaded 2 records/) };
  const [finishHost, finishGuest, finishLast] = [await loading('a'), await loading('b'), await loading('c')];
  expect(await finishHost()).toMatchObject(loaded);
  expect(await finishGuest()).toMatchObject(loaded);

  const finishDisplaced = await loading('d');
  const instance = await startInstance({ data });
  await expect.poll(async () => (await instance.servers()).length, PATIENTLY).toBe(1);
  expect(await Promise.all([finishLast(), finishDisplaced()])).toMatchObject([loaded, loaded]);
  const client = await instance.connect();
  for (const table of 'abcd') expect(await client.scan(table).toArray()).toHaveLength(2);
});

test('commands that start together on a new folder all work', async () => {
  const data = join(temporaryFolder(), 'new');
  const load = (id) => cumuloOutput(['load', 't', '-', '--row', 'id', '--data', data], { input: `id,x\n${id},v\n` });
  await Promise.all(['a', 'b', 'c'].map(load));
  expect((await cumuloOutput(['dump', 't', '--data', data])).match(/^\["."/gm)).toEqual(['["a"', '["b"', '["c"']);
});

test('init creates an instance once', async () => {
  const data = temporaryFolder();
  await cumuloOutput(['init', '--data', data, '--instance-name', 'mine', '-p', 'chosen']);
  const again = await cumulo(['init', '--data', data, '-p', 'other']);
  expect(again).toMatchObject({ status: 1, stderr: expect.stringContaining('already') });
  expect(JSON.parse(await cumuloOutput(['status', '--json', '--data', data, '-p', 'chosen'])).instance).toBe('mine');
});

test('a mistake gets its cause and its cure in at most two lines', async () => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'file'), '');
  const taken = createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  onTestFinished(() => void taken.close());
  const stopped = await startInstance();
  await stopped.stop();

  for (const [args, message] of [
    [['start', '--data', stopped.data, '--port', `${taken.address().port}`], /already in use.*--port/s],
    [['start', '--data', 'file/data'], /not a directory.*--data/s],
    [['start', '--servers', '0'], /from 1 to 64/],
    [['start', '-o', 'table.file.mx=1'], /Did you mean table.file.max/],
    [['status'], /no instance in.*cumulo start/s],
    [['dump', 't'], /no instance in/],
    [['load', 't', 'absent.csv', '--row', 'id'], /Cannot read absent.csv: no such file/],
    [['load', 't', 'file'], /--row id/],
    [['status', '--data', stopped.data, '-p', 'wrong'], /CUMULO_PASSWORD/],
    [['status', '--url', stopped.url], /Give the password of root/],
    [['status', '--url', stopped.url, '-p', 'x'], /Cannot reach.*cumulo start/s],
    [['dump', 'absent', '--data', stopped.data], /absent/],
    [['rfile', 'info', 'file'], /file/],
    [['server'], /CUMULO_/],
  ]) {
    const { status, stdout, stderr } = await cumulo(args, { cwd });
    expect({ args, status, stdout, stderr }).toEqual({
      args,
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
    expect(stderr).toMatch(/^error: .+\n(.+\n)?$/);
  }
  expect(existsSync(join(cwd, 'cumulo-data'))).toBe(false);
});

test('a server that cannot start ends start with the cause', async () => {
  const data = temporaryFolder();
  writeFileSync(join(data, 'storage'), 'in the way');
  const { status, stdout, stderr } = await cumulo(['start', '--data', data, '--port', '0', '--servers', '2']);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/error: A server could not start: .*not a directory/);
});
