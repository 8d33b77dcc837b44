import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo, cumuloOutput, spawnCumulo } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

test('tail prints changes as they happen, as harmless text, and goes on from a cursor', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const tail = (...flags) => ['tail', 't', ...flags, '--data', instance.data];
  await client.tables.create('t');
  expect(await cumulo(tail())).toMatchObject({ status: 1, stderr: expect.stringContaining('table.changes.retention') });

  await client.tables.setProperty('t', 'table.changes.retention', '1h');
  const following = spawnCumulo(tail('--cursors'));
  await following.waitFor('stderr', /Following/);
  const controls = '\u001b[2J\u009b\u202e';
  await client.write('t', new Mutation('a').put('f', 'q', controls));
  const [line] = await following.waitFor('stdout', /^.*(?=\n)/);
  expect(line).toMatch(/^[ -~]+$/);
  const { cursor, ...change } = JSON.parse(line);
  expect(change).toMatchObject({ kind: 'mutation', row: 'a', updates: [{ value: controls, deleted: false }] });

  await client.write(
    't',
    ['b', 'c'].map((row) => new Mutation(row).putDelete('f', 'q')),
  );
  const rest = await cumuloOutput(tail('--from', cursor, '--prefix', 'c', '--no-follow'));
  expect(JSON.parse(rest)).toMatchObject({ row: 'c', updates: [{ deleted: true }] });
});
