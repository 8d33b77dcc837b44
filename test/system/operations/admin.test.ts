import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo, cumuloOutput } from '../../support/cli.ts';
import { isRunning, startInstance } from '../../support/local-instance.ts';

const PATIENCE = { timeout: 30_000 };
const rows = (count) => Array.from({ length: count }, (_, i) => new Mutation(`${i}`).put('f', 'q', 'v'));
const addressOf = ({ url }) => new URL(url).host;

test('servers are added, drained and not replaced; stopAll flushes and ends the instance', async () => {
  const instance = await startInstance();
  const admin = (...args) => cumulo(['admin', ...args, '--data', instance.data]);
  const client = await instance.connect();
  await client.tables.create('t', { splits: ['3', '6'] });
  await client.write('t', rows(100));
  const [first] = await instance.servers();
  expect(await admin('stopMaster')).toMatchObject({ status: 1, stderr: expect.stringContaining('the only server') });

  const started = await admin('start', '--servers', '2');
  const [second, third] = (await instance.servers()).filter(({ id }) => id !== first.id);
  expect(started.stdout).toBe(`${addressOf(second)} started\n${addressOf(third)} started\n`);
  expect(await admin('stop', addressOf(second), 'nowhere:1')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('No live server is called nowhere:1'),
  });
  const answers = [first, second, third].map((server) => `${addressOf(server)} OK\n`);
  expect(await admin('ping')).toMatchObject({ status: 0, stdout: answers.sort().join('') });

  expect(await admin('stopMaster')).toMatchObject({ status: 0, stdout: `${addressOf(first)} stopped\n` });
  expect(await admin('stop', '-f', second.id)).toMatchObject({ status: 0, stdout: `${addressOf(second)} stopped\n` });
  expect(await client.scan('t').toArray()).toHaveLength(100);
  await vi.waitFor(() => expect([first, second].filter(({ pid }) => isRunning(pid))).toEqual([]), PATIENCE);
  expect(await instance.servers()).toMatchObject([{ id: third.id, master: true }]);
  expect(await admin('ping', addressOf(first))).toMatchObject({
    status: 1,
    stdout: expect.stringContaining(' ERROR '),
  });

  await client.write('t', new Mutation('last').put('f', 'q', 'v'));
  expect(await admin('stopAll')).toMatchObject({ status: 0, stdout: `${addressOf(third)} stopped\n` });
  expect(await instance.ended).toMatchObject({ status: 0, stderr: expect.not.stringContaining('replacing') });
  expect(await admin('stopAll')).toMatchObject({ status: 1, stderr: expect.stringContaining('Nothing runs on') });

  const again = await (await startInstance({ data: instance.data })).connect();
  const inFiles = (await again.tables.listTablets('t')).reduce((sum, { entries }) => sum + entries, 0);
  expect(inFiles).toBe(101);
});

test('a scan is listed with the address of its client and cancelled; a trace is printed by its id', async () => {
  const instance = await startInstance();
  const admin = (...args) => cumulo(['admin', ...args, '--url', instance.url, '-p', instance.password]);
  const client = await instance.connect();
  await client.tables.create('t', { properties: { 'table.scan.max.memory': '1K' } });
  await client.write('t', rows(5000));
  const entries = client.scan('t')[Symbol.asyncIterator]();
  await entries.next();

  const [header, row] = (await admin('scans')).stdout
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()));
  const scan = Object.fromEntries(header.map((name, i) => [name, row[i]]));
  expect(scan).toMatchObject({
    CLIENT: expect.stringMatching(/^127\.0\.0\.1:\d+$/),
    USER: 'root',
    TABLE: 't',
    TABLET: '1<<',
  });
  expect(await admin('scans', '--cancel', scan.ID)).toMatchObject({ status: 0 });
  await expect(async () => {
    while (!(await entries.next()).done);
  }).rejects.toMatchObject({ code: 'CANCELLED' });
  expect(await admin('operations', '--cancel', 'gone')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('No operation has the id gone'),
  });

  const trace = await client.startTrace('job', { host: 'here' });
  await trace.run(() => client.tables.list());
  await trace.end();
  expect((await admin('trace', trace.id)).stdout).toMatch(
    /^Trace started at \d{4}\/\d\d\/\d\d [\d:.]{12}\nTime {2}Start {2}Service@Location {7}Name\n *\d+\+0 {6}client@here job\n.{11} {4}client@here call tables.list\n.{11} {6}tserver@127.0.0.1:\d+ tables.list\n/,
  );
});

test('a lost root password is reset with the storage alone, under a running server; --reset-security drops users too', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.security.createUser('ann', 'pw');
  await client.security.changePassword('root', 'forgotten');
  const file = join(instance.data, 'root-password');
  const usersSeenWith = (password) =>
    vi.waitFor(async () => (await instance.connect({ password })).security.listUsers(), PATIENCE);

  await cumuloOutput(['admin', 'resetPassword', '--data', instance.data]);
  expect(await usersSeenWith(readFileSync(file, 'utf8').trim())).toEqual(['ann', 'root']);
  expect(statSync(file).mode & 0o077).toBe(0);
  await expect(instance.connect({ password: 'forgotten' })).rejects.toMatchObject({ code: 'BAD_CREDENTIALS' });

  await cumuloOutput(['init', '--reset-security', '--password', 'new', '--data', instance.data]);
  await vi.waitFor(async () => expect(await usersSeenWith('new')).toEqual(['root']), PATIENCE);
});

test.each([['status'], ['admin', 'ping']])(
  '%s logs in to the instance of a folder as every command does',
  async (...command) => {
    const instance = await startInstance();
    const run = (env = {}) => cumulo([...command, '--data', instance.data], { env });
    expect(await run({ CUMULO_TOKEN: 'expired' })).toMatchObject({ status: 1, stderr: expect.stringMatching(/token/) });

    const file = join(instance.data, 'root-password');
    writeFileSync(file, 'outdated\n');
    expect(await run()).toMatchObject({ status: 1, stderr: expect.stringContaining(`or put it in ${file}`) });
  },
);
