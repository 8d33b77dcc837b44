// Follows "A full disk" in docs/operations.md.
import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sumOf } from '../../../lib/base/collections.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo, cumuloOutput } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';
import { canMount, smallDisk } from '../../support/small-disk.ts';

const PATIENTLY = { timeout: 40_000, interval: 100 };
const FULL = /^Taking writes failed: There is no room left in .*purge a table/;
const REFUSED = { code: 'STORAGE_FULL', message: expect.not.stringContaining('may still be applied') };
const properties = { 'instance.lease.duration': '3s' };

const put = (client, table, row, bytes = 10) =>
  client.write(table, new Mutation(row).put('f', 'q', randomBytes(bytes)));
const rowsOf = async (client, table) => (await client.scan(table).toArray()).map((entry) => entry.toText().row);
const problemsOf = async (client) => (await client.instance.status()).problems;
const numbered = (count) => Array.from({ length: count }, (_, i) => String(i).padStart(4, '0'));

function reserveBytes(data) {
  const folder = join(data, 'storage', 'reserve');
  return sumOf(
    readdirSync(folder),
    (name) => (statSync(join(folder, name), { throwIfNoEntry: false })?.blocks ?? 0) * 512,
  );
}

/** Returns the rows that were acknowledged. */
async function writeUntilRefused(client, table, bytes) {
  const rows = [];
  for (const row of numbered(1000)) {
    const error = await put(client, table, row, bytes).then(
      () => undefined,
      (error) => error,
    );
    if (error !== undefined) {
      expect(error).toMatchObject(REFUSED);
      return rows;
    }
    rows.push(row);
  }
  throw new Error('The disk never filled');
}

async function purge(data, table) {
  const commands = [
    'config -s gc.grace=0s',
    'config -s gc.cycle.delay=1s',
    `config -t ${table} -s table.undelete.window=0s`,
    `deletetable -f ${table}`,
  ];
  const { status, stdout } = await cumulo(['shell', '--data', data], { input: `${commands.join('\n')}\n` });
  expect(status, stdout).toBe(0);
}

async function expectBackInService(client, table) {
  await expect.poll(() => problemsOf(client), PATIENTLY).toEqual([]);
  await put(client, table, 'later');
}

describe.skipIf(!canMount)('on a full disk', () => {
  test('that the instance filled, writes are refused, status says so, reads go on, and a purge cures it', async () => {
    const disk = await smallDisk(48);
    const data = join(disk.path, 'data');
    const client = await (await startInstance({ data, properties })).connect();
    for (const table of ['kept', 'large']) await client.tables.create(table);
    // Until it is flushed, this write keeps the log of all that follow.
    await put(client, 'kept', 'first');
    const acknowledged = await writeUntilRefused(client, 'large', 256 * KiB);
    expect(acknowledged.length).toBeGreaterThan(32);

    await expect.poll(() => problemsOf(client), PATIENTLY).toContainEqual(expect.stringMatching(FULL));
    expect(await cumuloOutput(['status', '--data', data])).toContain('Problem: Taking writes failed');
    expect(await rowsOf(client, 'large')).toEqual(acknowledged);

    await purge(data, 'large');
    await client.tables.flush('kept');
    // All but the reserve, which is a quarter of this disk, and the metadata.
    await expect.poll(() => disk.freeBytes() + reserveBytes(data), PATIENTLY).toBeGreaterThan(45 * MiB);
    await expectBackInService(client, 'kept');
    expect(await rowsOf(client, 'kept')).toEqual(['first', 'later']);
  });

  test('a delete that cannot keep the unflushed writes fails, and a purge then completes it', async () => {
    const disk = await smallDisk(48);
    const data = join(disk.path, 'data');
    const client = await (await startInstance({ data, properties })).connect();
    await client.tables.create('large');
    await writeUntilRefused(client, 'large', 256 * KiB);
    disk.fill();
    await expect(client.tables.delete('large')).rejects.toMatchObject({ code: 'STORAGE_FULL' });
    await cumuloOutput(['snapshot', 'purge', 'large', '--data', data]);
    await client.instance.setProperty('gc.cycle.delay', '1s');
    await client.tables.create('new');
    await expectBackInService(client, 'new');
  });

  test('that another program filled, killed servers start and recover, and the reserve comes back', async () => {
    const disk = await smallDisk(96);
    const data = join(disk.path, 'data');
    const first = await startInstance({ data, properties, servers: 2 });
    expect(reserveBytes(data)).toBe(4 * MiB);
    const writer = await first.connect();
    await writer.tables.create('t');
    await writer.tables.addSplits('t', ['0010']);
    // More than the reserve of a new instance could recover.
    for (const row of numbered(20)) await put(writer, 't', row, 256 * KiB);
    await expect.poll(() => reserveBytes(data), PATIENTLY).toBeGreaterThan(20 * MiB);
    disk.fill();
    await expect(put(writer, 't', 'refused')).rejects.toMatchObject(REFUSED);
    await first.kill();
    disk.fill();

    const client = await (await startInstance({ data, properties, servers: 2 })).connect();
    expect(await rowsOf(client, 't')).toEqual(numbered(20));
    await expect(put(client, 't', 'refused')).rejects.toMatchObject(REFUSED);
    expect((await problemsOf(client)).filter((problem) => FULL.test(problem))).toHaveLength(1);

    const spent = reserveBytes(data);
    disk.removeFiller();
    await expectBackInService(client, 't');
    await expect.poll(() => reserveBytes(data), PATIENTLY).toBeGreaterThan(spent);
    expect(await rowsOf(client, 't')).toEqual([...numbered(20), 'later']);
  });

  test('a recovery that needs more than the reserve waits for room, while other tables are served and purged', async () => {
    const disk = await smallDisk(64);
    const data = join(disk.path, 'data');
    const first = await startInstance({ data, properties });
    const writer = await first.connect();
    for (const table of ['flushed', 'doomed']) {
      await writer.tables.create(table);
      await put(writer, table, 'r');
    }
    await first.stop();
    const second = await startInstance({ data, properties });
    const loader = await second.connect();
    await loader.tables.create('unflushed');
    // The log compresses these, but a recovery does not.
    for (const row of numbered(80))
      await loader.write('unflushed', new Mutation(row).put('f', 'q', Buffer.alloc(256 * KiB)));
    await loader.tables.offline('flushed', { wait: true });
    await second.kill();
    disk.fill();

    const third = await startInstance({ data, properties });
    const client = await third.connect();
    await third.waitFor('stderr', /recovery-sort.*no room/);
    await client.tables.online('flushed', { wait: true });
    expect(await rowsOf(client, 'flushed')).toEqual(['r']);
    await client.tables.delete('doomed', { purge: true });
    expect(await problemsOf(client)).toContainEqual(expect.stringMatching(FULL));

    disk.removeFiller();
    expect(await rowsOf(client, 'unflushed')).toEqual(numbered(80));
    await expectBackInService(client, 'unflushed');
  });

  test('a command runs the instance by itself, again and again', async () => {
    const disk = await smallDisk(32);
    const data = join(disk.path, 'data');
    await cumuloOutput(['load', 't', '-', '--row', 'id', '--data', data], { input: 'id,x\na,kept\n' });
    disk.fill();
    expect(await cumuloOutput(['status', '--data', data])).toContain('Problem: Taking writes failed');
    disk.fill();
    expect(await cumuloOutput(['dump', 't', '--data', data])).toContain('kept');
    const bulk = await cumulo(['load', 't', '-', '--bulk', '--row', 'id', '--data', data], { input: 'id,x\nb,v\n' });
    expect(bulk).toMatchObject({ status: 1, stderr: expect.stringMatching(/no room left.*purge a table/) });
  });
});
