import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo } from '../../support/cli.ts';
import { jarOrSkip } from '../../support/java.ts';
import { startInstance } from '../../support/local-instance.ts';

test("the shell's reads look for classes in the context of -cc", { timeout: 600_000 }, async ({ skip }) => {
  const content = readFileSync(await jarOrSkip(skip));
  const instance = await startInstance();
  const client = await instance.connect();
  await client.extensions.uploadJars([{ name: 'samples.jar', content }], { context: 'app' });
  await client.tables.create('t');
  await client.write('t', [new Mutation('a').put('f', 'q', 'long'), new Mutation('b').put('f', 'q', 'l')]);
  await client.tables.setProperty('t', 'table.iterator.scan.longer.opt.bytes', '2');
  await client.tables.setProperty('t', 'table.iterator.scan.longer', '30,samples.LongerThan');
  const shell = (...lines) => cumulo(['shell', '--data', instance.data, '-e', ['table t', ...lines].join('\n')]);

  expect((await shell('scan')).status).toBe(1);
  const reads = ['scan', 'grep l', 'egrep l.*', 'maxrow', 'deletemany -f'].map((read) => `${read} -cc app`);
  expect(await shell(...reads)).toMatchObject({
    status: 0,
    stdout: `${'a f:q []\tlong\n'.repeat(3)}a\n[DELETED] a f:q []\n`,
  });
});
