// Uploaded code on real server processes, where compactions run on worker threads and an uncaught error ends the process.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumuloOutput, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';
import { blockWith } from '../../support/manual.ts';

const ALL = ['a f:q 1', 'b f:q 22', 'c f:q 333'];
const setting = (type, options = {}) => ({ priority: 10, name: 'mine', type, options });

async function start(source) {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t');
  await client.write(
    't',
    ALL.map((line) => new Mutation(line[0]).put('f', 'q', line.slice(6))),
  );
  const file = join(temporaryFolder(), 'mine.ts');
  writeFileSync(file, source);
  const listed = await cumuloOutput(['extension', 'upload', file, '--data', instance.data]);
  return { instance, client, listed, scan: (...iterators) => linesOf(client.scan('t', { iterators })) };
}

test('the module in the manual is uploaded with one command, and runs in scans and compactions', async () => {
  const { client, listed, scan } = await start(blockWith('docs/iterators.md', '// mine.ts').code);
  expect(listed).toMatch(/mine\.longerThan +iterator/);
  expect(await scan(setting('mine.longerThan', { bytes: '2' }))).toEqual([ALL[2]]);
  await expect(client.tables.compact('t', { iterators: [setting('mine.longerThan')] })).rejects.toThrow(/bytes/);
  await client.tables.compact('t', { iterators: [setting('mine.longerThan', { bytes: '1' })] });
  expect(await scan()).toEqual(ALL.slice(1));
});

test('errors that uploaded code leaves behind end neither a server nor a worker', async () => {
  const { instance, client, scan } = await start(`
    import { defineConstraint, defineFilter } from 'cumulo/iterators';
    import { readFile } from 'node:fs/promises';
    import { isMainThread } from 'node:worker_threads';
    const fail = (what) => { throw new Error(what + (isMainThread ? ' on the server' : ' on a worker')); };
    setTimeout(() => fail('top level'));
    export const careless = defineFilter({ name: 'careless', create: () => () => {
      Promise.resolve().then(() => fail('promise'));
      setTimeout(() => setTimeout(() => fail('timer')));
      readFile('/no/such/file').catch(async () => fail('file'));
      return true;
    } });
    export const eager = defineFilter({ name: 'eager', create: () => async () => fail('filter') });
    export const check = defineConstraint({ name: 'check', violations: {}, check: async () => fail('check') });`);
  const before = await instance.servers();

  expect(await scan(setting('mine.careless'))).toEqual(ALL);
  await client.tables.compact('t', { iterators: [setting('mine.careless')] });
  const failure = { code: 'ITERATOR_FAILED', message: expect.stringMatching(/^Iterator mine: .*a promise/) };
  await expect(scan(setting('mine.eager'))).rejects.toMatchObject(failure);
  await expect(client.tables.compact('t', { iterators: [setting('mine.eager')] })).rejects.toMatchObject(failure);
  await client.tables.addConstraint('t', 'mine.check');
  await expect(client.write('t', new Mutation('d').put('f', 'q', ''))).rejects.toMatchObject({
    violations: [{ code: -2 }],
  });

  for (const what of ['top level', 'promise', 'timer', 'file', 'filter']) {
    for (const where of ['the server', 'a worker'])
      await instance.waitFor('stderr', new RegExp(`Uploaded code left an error behind.*${what} on ${where}`));
  }
  expect((await instance.servers()).map(({ pid }) => pid)).toEqual(before.map(({ pid }) => pid));
  expect(await scan()).toEqual(ALL);
});

test.each(['throw new Error("a bug")', 'Promise.reject(new Error("a bug"))'])(
  'any other uncaught error still ends the process: %s',
  async (statement) => {
    const uncaught = new URL('../../../dist/lib/iterators/extensions/uncaught.js', import.meta.url);
    const program = `const { catchingUncaught } = await import('${uncaught}');
      catchingUncaught(() => Promise.reject(new Error('a stray')));
      setTimeout(() => { ${statement} });`;
    const { status, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', program], {
      encoding: 'utf8',
    });
    expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringMatching(/behind.*a stray.*Error: a bug/s) });
  },
);
