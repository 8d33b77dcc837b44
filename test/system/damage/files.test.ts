// Follows the section "Damage" of docs/operations.md, with the real command.

import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { spanHolds } from '../../../lib/data/row-span.ts';
import { cumulo, temporaryFolder } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';

const ROWS = Array.from({ length: 200 }, (_, i) => `r${String(i).padStart(3, '0')}`);
const MODULE = `import { defineConstraint } from 'cumulo/iterators';
export default defineConstraint({ name: 'Rules', violations: { 1: 'never' }, check: () => [] });`;

async function start() {
  const instance = await startInstance();
  const client = await instance.connect();
  const run = (...args) => cumulo([...args, '--url', instance.url, '-p', instance.password]);
  const rows = async (table = 't') => (await client.scan(table).toArray()).map((entry) => entry.toText().row);
  return { instance, client, run, rows };
}

async function startWithFile() {
  const started = await start();
  const { client, instance } = started;
  const properties = { 'table.file.compress.type': 'none', 'table.file.compress.blocksize': '256' };
  await client.tables.create('t', { properties });
  await client.write(
    't',
    ROWS.map((row) => new Mutation(row).put('f', 'q', row.repeat(8))),
  );
  await client.tables.flush('t');
  const name = readdirSync(instance.data, { recursive: true, encoding: 'utf8' }).find((each) => each.endsWith('.rf'));
  return { ...started, path: join(instance.data, name) };
}

test('a missing file is put back, or given up', async () => {
  const { client, run, rows, path } = await startWithFile();
  const backup = readFileSync(path);
  rmSync(path);
  await expect(rows()).rejects.toMatchObject({ code: 'OBJECT_MISSING' });
  const { stdout, stderr } = await run('status');
  expect(stdout + stderr).toMatch(/Reading the file tables\/1\/\w+\.rf of table t failed: .*--accept-loss/);
  writeFileSync(path, backup);
  expect(await run('check')).toMatchObject({ status: 0 });
  expect((await client.instance.status()).problems).toEqual([]);
  expect(await rows()).toEqual(ROWS);

  rmSync(path);
  await client.write('t', new Mutation('later').put('f', 'q', 'v'));
  const listed = await run('check');
  expect(listed.status).toBe(1);
  expect(listed.stdout).toMatch(/^Lost: table t, all rows, timestamps through \d+, up to 200 entries\. /m);
  expect(await run('check', '--accept-loss')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('needs --repair'),
  });
  expect(await run('check', '--repair', '--accept-loss')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Gave up: table t, all rows/),
  });
  expect(await rows()).toEqual(['later']);
});

test('a damaged file costs the rows that are listed, and the audit log says who accepted that', async () => {
  const { instance, client, run, rows, path } = await startWithFile();
  const bytes = readFileSync(path);
  bytes[Math.floor(bytes.length / 3)] ^= 0x55;
  writeFileSync(path, bytes);
  await expect(client.tables.compact('t')).rejects.toMatchObject({ code: 'CORRUPT' });
  expect((await client.instance.status()).problems).toEqual([expect.stringMatching(/^Reading the file/)]);
  const listed = await run('check', '--deep');
  expect(listed).toMatchObject({ status: 1, stdout: expect.stringContaining('deleted cells') });
  const [, loss] = /^Lost: (table t, rows after r\S+ through r\S+, .*)$/m.exec(listed.stdout);
  const [{ rows: lost, toTimestamp }] = (await (await instance.connect({ transport: 'http' })).check()).losses;
  expect(loss).toContain(`timestamps through ${toTimestamp},`);

  const repaired = await run('check', '--repair', '--accept-loss');
  expect(repaired).toMatchObject({ status: 0, stdout: expect.stringContaining(`Gave up: ${loss}\n`) });
  expect(await rows()).toEqual(ROWS.filter((row) => !spanHolds(lost, toBytes(row))));
  expect(await run('check', '--deep')).toMatchObject({ status: 0 });
  expect((await client.instance.status()).problems).toEqual([]);

  await instance.stop();
  const lines = readFileSync(join(instance.data, 'server.log'), 'utf8').trim().split('\n');
  expect(lines.map((line) => JSON.parse(line)).filter(({ audit }) => audit === 'loss accepted')).toMatchObject([
    { user: 'root', table: 't', file: expect.stringMatching(/\.rf$/) },
  ]);
});

test('a missing module is named when its table comes back and by a check, until it is uploaded', async () => {
  const { client, run } = await start();
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'rules.js'), MODULE);
  const upload = () => run('extension', 'upload', join(folder, 'rules.js'));
  expect(await upload()).toMatchObject({ status: 0 });
  await client.tables.create('t');
  await client.tables.addConstraint('t', 'rules');
  await client.snapshots.create('s');
  await run('snapshot', 'export', 's', folder);
  expect((await client.snapshots.restore('s', 't', { as: 'whole' })).warnings).toEqual([]);
  for (const table of ['t', 'whole']) await client.tables.delete(table);
  await client.extensions.remove('rules');

  const missing = expect.stringContaining('uses the constraint rules, whose module is missing');
  for (const args of [
    ['import', 's', folder, '--as', 'copy'],
    ['restore', 'copy', 't', '--as', 'restored'],
    ['undelete', 't'],
  ])
    expect(await run('snapshot', ...args)).toMatchObject({ status: 0, stderr: missing });
  expect(await run('check')).toMatchObject({ status: 1, stdout: missing });

  await upload();
  expect(await run('check')).toMatchObject({ status: 0 });
  await client.write('restored', new Mutation('a').put('f', 'q', 'v'));
});
