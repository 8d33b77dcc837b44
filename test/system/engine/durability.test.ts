import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

/** Writes five rows, one log record each, and kills everything. The lease is too long to have noted any of them. */
async function crashedWithFiveWrites() {
  const properties = { 'instance.lease.duration': '10m' };
  const instance = await startInstance({ properties });
  const client = await instance.connect();
  await client.tables.create('t');
  for (let i = 1; i <= 5; i++) await client.write('t', [new Mutation(`row${i}`).put('f', 'q', `payload${i}`)]);
  await instance.kill();
  const folder = readdirSync(instance.data, { recursive: true }).filter((name) => /\d{12}\.log$/.test(name));
  const segment = join(instance.data, folder.sort().at(-1));
  return { segment, restart: () => startInstance({ data: instance.data }) };
}

const rows = (count) => Array.from({ length: count }, (_, i) => `row${i + 1} f:q payload${i + 1}`);

test('a torn tail of the log is dropped, and the instance goes on', async () => {
  const { segment, restart } = await crashedWithFiveWrites();
  truncateSync(segment, readFileSync(segment).indexOf('payload5'));
  const client = await (await restart()).connect();
  expect(await linesOf(client.scan('t'))).toEqual(rows(4));
  await client.write('t', [new Mutation('row5').put('f', 'q', 'payload5')]);
  expect(await linesOf(client.scan('t'))).toEqual(rows(5));
});

test('damage before an acknowledged record stops recovery with a message, and putting the log back recovers all', async () => {
  const { segment, restart } = await crashedWithFiveWrites();
  const at = readFileSync(segment).indexOf('payload2');
  const flip = () => {
    const bytes = readFileSync(segment);
    bytes[at] ^= 1;
    writeFileSync(segment, bytes);
  };
  flip();
  const damaged = await restart();
  const client = await damaged.connect();
  const loss = {
    code: 'DATA_LOSS',
    message: expect.stringContaining('lacks record 2, although writes up to record 4 were acknowledged'),
  };
  await expect(client.scan('t').toArray()).rejects.toMatchObject(loss);
  await expect(client.write('t', [new Mutation('a').put('f', 'q', 'v')])).rejects.toMatchObject(loss);
  expect((await client.instance.status()).problems).toEqual([loss.message]);
  await damaged.stop();

  flip();
  const repaired = await (await restart()).connect();
  await expect.poll(() => linesOf(repaired.scan('t')), { timeout: 30_000 }).toEqual(rows(5));
});
