import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connect } from '../../../lib/client/index.ts';
import { cumulo, cumuloOutput } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

test('each refusal on the way to reading labelled data says what to do next', async () => {
  const { data } = await startInstance();
  const run = (...args) => cumulo([...args, '--data', data], { input: 'id,q\na,1\n' });
  const load = () => run('load', 'events', '-', '--row', 'id', '--visibility', 'audit');

  expect(await load()).toMatchObject({ status: 0, stderr: expect.stringContaining('may not read the label audit') });
  expect((await run('dump', 'Evnts')).stderr).toBe('error: Table Evnts does not exist\nDid you mean events?\n');
  expect((await run('dump', 'other')).stderr).toContain('cumulo status');
  const [, cure] = /root holds none.*cumulo shell -e '(.*)'/.exec((await run('dump', 'events', '-s', 'audit')).stderr);
  await run('shell', '-e', cure.replace('NAME', 'audit'));
  expect((await run('dump', 'events', '-s', 'audit')).stdout).toContain('"audit"');
  expect((await load()).stderr).toBe('Loaded 1 record (1 cell) into events\n');
});

test('the usual slips in connecting are named', async () => {
  const { url, data, password } = await startInstance();
  const untrimmed = readFileSync(join(data, 'root-password'), 'utf8');
  await expect(connect({ url, password: untrimmed })).rejects.toThrow('ends in a line break');
  await expect(connect({ url: url.replace('http', 'https'), password })).rejects.toThrow(/Try http:\/\/$/);
  await expect(connect(url)).rejects.toThrow('such as { url, user, password }');
});

test('--version prints that of the package', async () => {
  expect(await cumuloOutput(['--version'])).toBe(`${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`);
});
