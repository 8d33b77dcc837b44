import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { deferred, ignore } from '../../../lib/base/runtime/waiting.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { cumuloOutput, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

/** Runs a command through a relay, which withholds the first reply that matches and sends SIGINT in its place. */
async function interruptAt(reply, instance, args, input = '') {
  const reached = deferred();
  const relay = createServer((socket) => {
    const upstream = connect(Number(new URL(instance.url).port), '127.0.0.1').on('error', ignore);
    socket.on('error', ignore).on('close', () => upstream.destroy());
    socket.pipe(upstream);
    upstream.on('end', () => socket.end());
    upstream.on('data', (bytes) => (reply.test(bytes.toString('latin1')) ? reached.resolve() : socket.write(bytes)));
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void relay.close());
  const url = `http://127.0.0.1:${relay.address().port}`;
  const { child, ended } = spawnCumulo([...args, '--url', url, '-p', instance.password]);
  child.stdin.end(input);
  void reached.promise.then(() => child.kill('SIGINT'));
  return ended;
}

/** Interrupts a load once it has read `records` and half of one more. A record that is left out shows when that is. */
async function interruptReading(instance, records, ...flags) {
  const { child, ended, waitFor } = spawnCumulo(['load', 't', '-', '--row', 'id', '--data', instance.data, ...flags]);
  const lines = Array.from({ length: records }, (_, i) => `${i},${'v'.repeat(100_000)}\n`);
  child.stdin.write(`id,q\n${lines.join('')}only an id,\nlast,cut sho`);
  await waitFor('stderr', /left out/);
  child.kill('SIGINT');
  // As Ctrl-C ends the program that feeds the pipe.
  child.stdin.end();
  return ended;
}

test('load says after Ctrl-C how many records it stored, and never stores one that was cut short', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const stopped = (outcome) => ({ status: 1, stderr: expect.stringContaining(`error: Interrupted\n${outcome}\n`) });

  expect(await interruptReading(instance, 5)).toMatchObject(stopped('Nothing was loaded'));
  expect(await interruptReading(instance, 5, '--bulk')).toMatchObject(stopped('Nothing was loaded'));
  expect(await client.tables.exists('t')).toBe(false);

  expect(await interruptReading(instance, 400)).toMatchObject(stopped('The first 400 records were loaded'));
  expect((await client.scan('t').toArray()).map(({ value }) => value.length)).toEqual(Array(400).fill(100_000));
});

test('load --bulk says after Ctrl-C whether the table may have changed', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const load = (reply) =>
    interruptAt(reply, instance, ['load', 't', '-', '--row', 'id', '--family', 'f', '--bulk'], 'id,q\na,1\n');

  expect(await load(/tables\/\w+\/[\da-f]{24}/)).toMatchObject({
    status: 1,
    stderr: 'error: Interrupted\nNothing was loaded\n',
  });
  expect(await linesOf(client.scan('t'))).toEqual([]);

  expect(await load(/operation/)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: Interrupted\nThe import may be done, partly done or still running/),
  });
  for (const { id } of await client.operations.list()) await client.operations.get(id).wait();
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q 1']);
});

test('snapshot export leaves no part of a file after Ctrl-C, and can be run again', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  await client.tables.create('t', { properties: { 'table.file.compress.type': 'none' } });
  await client.write('t', new Mutation('a').put('f', 'q', 'a value in the file'));
  await client.snapshots.create('s');
  const folder = temporaryFolder();
  const exported = () => readdirSync(join(folder, 'cumulo-snapshots'), { recursive: true }).sort();

  expect(await interruptAt(/a value in the file/, instance, ['snapshot', 'export', 's', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: Interrupted\n.* does not hold all of s yet. Export again/),
  });
  expect(exported()).toEqual(['.unfinished']);

  await cumuloOutput(['snapshot', 'export', 's', folder, '--data', instance.data]);
  expect(exported()).toEqual(['.unfinished', 's.snapshot', expect.stringMatching(/\.rf$/)]);
});
