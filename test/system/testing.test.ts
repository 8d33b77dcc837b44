import { execFile } from 'node:child_process';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { startMiniCluster } from '../../cli/testing/index.ts';
import { Mutation } from '../../lib/client/index.ts';
import { cumuloOutput, temporaryFolder } from '../support/cli.ts';
import { linesOf } from '../support/cluster.ts';
import { isRunning } from '../support/local-instance.ts';

test('a mini cluster keeps what was written through kills and restarts', async () => {
  const directory = join(temporaryFolder(), 'mini');
  const properties = { 'table.file.max': '3' };
  const mini = await startMiniCluster({ directory, rootPassword: 'pw', properties });
  onTestFinished(() => mini.close());
  const { client } = mini;
  const status = await client.instance.status();
  expect(status.instance).toBe('miniInstance');
  expect(new Set(status.servers.map(({ pid }) => pid))).toEqual(new Set(mini.pids()));
  expect(await client.instance.getProperties()).toMatchObject(properties);
  await client.tables.create('t', { splits: ['m'] });
  await client.write('t', [new Mutation('a').put('f', 'q', '1'), new Mutation('z').put('f', 'q', '2')]);

  const [first, second] = mini.pids();
  await mini.kill(first);
  expect([isRunning(first), mini.pids()]).toEqual([false, [second]]);
  await expect(mini.kill(first)).rejects.toThrow(`No server of this cluster runs in process ${first}`);
  await mini.restart();
  expect(mini.pids()).toEqual([second, expect.any(Number)]);
  await client.write('t', new Mutation('b').put('f', 'q', '3'));

  await mini.kill();
  expect(mini.pids()).toEqual([]);
  await mini.restart();
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q 1', 'b f:q 3', 'z f:q 2']);
  const joined = JSON.parse(await cumuloOutput(['status', '--json', '--data', directory]));
  expect(new Set(joined.servers.map(({ pid }) => pid))).toEqual(new Set(mini.pids()));

  const last = mini.pids();
  await mini.close();
  expect([last.length, last.filter(isRunning), existsSync(directory)]).toEqual([2, [], true]);
  await expect(mini.restart()).rejects.toMatchObject({ code: 'CLOSED' });
});

test('a mini cluster refuses a folder that is in use, and bad options', async () => {
  const directory = temporaryFolder();
  await expect(startMiniCluster({ directory, servers: 0 })).rejects.toThrow('servers must be a whole number above 0');
  writeFileSync(join(directory, 'notes.txt'), 'mine');
  await expect(startMiniCluster({ directory })).rejects.toThrow(`${directory} is not empty`);
  await expect(startMiniCluster({ directory: join(directory, 'notes.txt') })).rejects.toThrow('not a directory');
  expect(readdirSync(directory)).toEqual(['notes.txt']);
});

test.each(['createMockInstance', 'startMiniCluster'])('%s leaves no timer, handle or file behind', async (start) => {
  const script = `
    import { Mutation } from 'cumulo';
    import { ${start} } from 'cumulo/testing';
    const instance = await ${start}({ servers: 1 });
    await instance.client.tables.create('t');
    await instance.client.createBatchWriter('t').addMutation(new Mutation('r').put('f', 'q', 'v'));
    await instance.client.tables.compact('t');
    await instance.close();
    // A timer that is left would only delay the end, which a handle prevents.
    process.stdout.write(JSON.stringify(process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout')));`;
  const temporary = temporaryFolder();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    cwd: fileURLToPath(new URL('../..', import.meta.url)),
    env: { ...process.env, TMPDIR: temporary },
    timeout: 120_000,
  });
  expect({ stdout, stderr, files: readdirSync(temporary) }).toEqual({ stdout: '[]', stderr: '', files: [] });
});
