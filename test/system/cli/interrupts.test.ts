import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { deferred, ignore } from '../../../lib/data/runtime/waiting.ts';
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
