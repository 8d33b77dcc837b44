import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { Key, Mutation } from '../../../lib/client/index.ts';
import { overflows } from '../../../lib/metadata/file-lists.ts';
import { seal, unseal } from '../../../lib/metadata/stored/envelope.ts';
import { cumulo, temporaryFolder } from '../../support/cli.ts';
import { rfileOf } from '../../support/rfiles.ts';
import { dataFilesIn, startInstance, stubbedBucket } from './support.ts';

const COLLECTING = { 'gc.grace': '0', 'gc.cycle.delay': '200ms' };
const UNCOMPACTED = { 'table.compaction.major.ratio': '100' };
const PATIENTLY = { timeout: 60_000 };

const put = (row, value = 'v', options = {}) => new Mutation(row).put('f', 'q', value, options);
const digest = (bytes) => (bytes.length > 20 ? createHash('sha256').update(bytes).digest('hex') : toText(bytes));

/** All that a user can see of a table. */
async function viewOf(client, table) {
  await client.security.setAuthorizations('root', ['x']);
  const entries = await client.scan(table, { authorizations: ['x'] }).toArray();
  return {
    entries: entries.map((entry) => ({ ...entry.toText(), value: digest(entry.value) })),
    splits: (await client.tables.listSplits(table)).map(toText),
    properties: Object.entries(await client.tables.getProperties(table)).filter(([key]) => key.startsWith('table.')),
  };
}

/** Logical time, a label, a bulk timestamp, deleted rows, a file of several parts, and a list of files that overflows. */
async function createOddTable(client) {
  const { tables, bulk } = client;
  const rows = Array.from({ length: 25 }, (_, i) => `m${10 + i}`.padEnd(900, '.'));
  await tables.create('odd', { splits: ['c', ...rows], timeType: 'logical', properties: UNCOMPACTED });
  await client.write('odd', [put('a', randomBytes(5_000_000)), put('b-gone'), put('c', 'v', { visibility: 'x' })]);
  await client.write(
    'odd',
    rows.map((row) => put(row)),
  );
  await tables.flush('odd');
  await tables.merge('odd', { start: 'd' });
  await tables.deleteRows('odd', { start: 'b', end: 'bz' });
  const entries = ['bulk-gone', 'bzz'].map((row) => [new Key(row, 'f', 'q', '', 1n), 'bulk']);
  const file = await bulk.upload('odd', await rfileOf(entries));
  await bulk.import('odd', [{ file, start: 'bz', timestamp: 777n }]);
}

test('a snapshot taken under ingest restores exactly after its source has gone, and in a new instance', async () => {
  const source = await startInstance({ properties: COLLECTING });
  const { client } = source;
  await createOddTable(client);
  await client.tables.create('busy', { splits: ['1', '2'] });
  const acknowledged = [];
  let ingesting = true;
  const ingest = async (lane) => {
    for (let i = 0; ingesting; i++) {
      await client.write('busy', put(`${lane}-${i}`).put('f', 'twin', 'v'));
      acknowledged.push(`${lane}-${i}`);
    }
  };
  const lanes = [0, 1, 2].map(ingest);
  await expect.poll(() => acknowledged.length, PATIENTLY).toBeGreaterThan(30);
  const earlier = [...acknowledged];
  await client.snapshots.create('monday');
  await client.write('busy', put('later'));
  ingesting = false;
  await Promise.all(lanes);

  await client.snapshots.restore('monday', 'busy', { as: 'at_once' });
  const expected = { busy: await viewOf(client, 'at_once'), odd: await viewOf(client, 'odd') };
  const rowsWith = (name) => expected.busy.entries.filter(({ qualifier }) => qualifier === name).map(({ row }) => row);
  expect(rowsWith('q')).toEqual(expect.arrayContaining(earlier));
  expect(rowsWith('q')).toEqual(rowsWith('twin'));
  expect(expected.odd.entries.slice(0, 3)).toMatchObject([{ row: 'a' }, { row: 'bzz', timestamp: 777n }, { row: 'c' }]);
  expect((await client.snapshots.read('monday', 'odd')).tablets.some(({ files }) => overflows(files))).toBe(true);
  const nextTimestamp = async (on) => {
    await on.write('odd', put('a', 'next'));
    return (await on.scan('odd', { limit: 1 }).toArray())[0].toText();
  };
  const next = await nextTimestamp(client);

  for (const table of ['busy', 'odd', 'at_once']) {
    await client.tables.compact(table);
    await client.tables.delete(table, { purge: true });
  }
  const folder = join(temporaryFolder(), 'new folder');
  await source.snapshot('export', 'monday', folder);
  await expect.poll(() => dataFilesIn(source.directory).length, PATIENTLY).toBe(dataFilesIn(folder).length);
  expect(statSync(join(folder, 'cumulo-snapshots')).mode & 0o077).toBe(0);

  const target = await startInstance({ properties: COLLECTING });
  await target.snapshot('import', 'monday', folder);
  for (const { client: each } of [source, target]) {
    for (const table of ['busy', 'odd']) {
      await each.snapshots.restore('monday', table);
      expect(await viewOf(each, table)).toEqual(expected[table]);
    }
    expect(await nextTimestamp(each)).toEqual(next);
    expect((await each.check()).problemCount).toBe(0);
  }
  expect(await target.client.snapshots.list()).toEqual(await client.snapshots.list());

  for (const table of ['busy', 'odd']) await client.tables.delete(table, { purge: true });
  await source.snapshot('delete', 'monday');
  await expect.poll(() => dataFilesIn(source.directory), PATIENTLY).toEqual([]);
});

test('copies to and from a bucket move only what is lacking, also after an interruption', async () => {
  const bucket = await stubbedBucket();
  const place = 's3://backups/some prefix';
  const [source, target] = await Promise.all([startInstance(bucket), startInstance(bucket)]);
  // More tablets than one reply describes.
  const splits = Array.from({ length: 210 }, (_, i) => `${100 + i}`);
  await source.client.tables.create('t', { splits, properties: UNCOMPACTED });
  await source.client.write('t', [put('0'), put('200'), put('z')]);
  await source.client.snapshots.create('first');

  bucket.room = 2;
  expect(await source.attempt('export', 'first', place)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: Cannot write s3:.*AccessDenied\n$/),
  });
  expect([...bucket.objects.keys()]).toEqual(
    Array(2).fill(expect.stringMatching(/^some prefix\/cumulo-snapshots\/.*\.rf$/)),
  );
  bucket.room = 100;
  expect(await source.snapshot('export', 'first', place)).toMatch(/1 file copied .*, 2 there already/);
  await source.client.write('t', put('new'));
  await source.client.snapshots.create('second');
  expect(await source.snapshot('export', 'second', `${place}/`)).toMatch(/1 file copied .*, 3 there already/);
  expect(100 - bucket.room).toBe(4);

  expect(await target.snapshot('import', 'first', place)).toMatch(/3 files copied .*, 0 there already/);
  expect(await target.snapshot('import', 'second', place, '--as', 'copy')).toMatch(/1 file copied .*, 3 there already/);
  expect(dataFilesIn(target.directory)).toHaveLength(4);
  await target.client.snapshots.restore('copy', 't');
  expect(await viewOf(target.client, 't')).toEqual(await viewOf(source.client, 't'));

  // The files are known by their first names in the new instance too, and when they come home.
  await target.client.snapshots.create('third');
  expect(await target.snapshot('export', 'third', place)).toMatch(/0 files copied .*, 4 there already/);
  expect(await source.snapshot('import', 'third', place)).toMatch(/0 files copied .*, 4 there already/);
});

test('the commands do what they say, and a mistake or a damaged copy gives one or two clear lines', async () => {
  const { client, snapshot, attempt } = await startInstance();
  const refused = async (args, message, run = attempt) => {
    const { status, stdout, stderr } = await run(...args);
    expect({ status, stdout, stderr }).toEqual({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
    expect(stderr).toMatch(/^error: .*\n(.*\n)?$/);
  };
  for (const table of ['t', 'gone', 'purged']) await client.tables.create(table);
  await client.write('t', put('row', randomBytes(1000)));
  for (const table of ['gone', 'purged']) await client.tables.delete(table);
  await client.tables.create('gone');
  await Promise.all([snapshot('create', 's', 't'), snapshot('purge', 'purged')]);
  const folder = temporaryFolder();
  const [text, json] = await Promise.all([
    snapshot('list'),
    snapshot('list', '--json'),
    snapshot('export', 's', folder),
  ]);
  expect(text).toMatch(/^SNAPSHOT .*\ns +\S+Z +complete +t\n\nDELETED TABLE .*\ngone +\S+Z +\S+Z\n$/);
  expect(JSON.parse(json)).toMatchObject({ snapshots: [{ name: 's', tables: ['t'] }], deleted: [{ table: 'gone' }] });

  const [file] = dataFilesIn(folder).map((name) => join(folder, name));
  await Promise.all([
    refused(['create', 'a/b'], /letters, digits/),
    refused(['restore', 's', 't'], /exists\n.*--as, or delete/),
    refused(['undelete', 'gone'], /exists\n.*--as, or rename/),
    refused(['export', 'none', folder], /There is no snapshot none/),
    refused(['export', 's', 'gs://bucket'], /Give a folder or s3:/),
    refused(['export', 's', file], /Cannot write to/),
    refused(['import', 's', folder], /Snapshot s exists\n.*--as/),
    refused(['import', 'other', folder], /holds no snapshot other. It has: s\n/),
    refused(['import', 's', join(folder, 'typo')], /No snapshot has been exported to/),
  ]);
  await Promise.all([snapshot('restore', 's', 't', '--as', 'old'), snapshot('undelete', 'gone', '--as', 'back')]);
  expect(await client.tables.list()).toEqual(['!METADATA', 'back', 'gone', 'old', 't']);

  await client.snapshots.delete('s');
  const bytes = readFileSync(file);
  writeFileSync(file, bytes.with(500, bytes[500] ^ 1));
  await refused(['import', 's', folder], /cumulo-snapshots.*\.rf: .*fails its checksum/);
  expect(await client.snapshots.list()).toEqual([]);
  await client.snapshots.create('s');
  await client.snapshots.create('new');
  writeFileSync(file, bytes.subarray(1));
  await Promise.all([
    refused(['export', 's', folder], /holds another snapshot s\n/),
    refused(['export', 'new', folder], /\.rf is damaged.*\nRemove it/),
  ]);
  rmSync(file);

  const manifest = (name) => join(folder, 'cumulo-snapshots', `${name}.snapshot`);
  const sealed = readFileSync(manifest('s'));
  const newer = Buffer.from(sealed.with(4, 99));
  newer.writeUInt32LE(crc32(newer.subarray(4)));
  const escaping = unseal(sealed, 'manifest');
  escaping.tables[0].tablets[0].files[0].name = '../../outside.rf';
  writeFileSync(manifest('newer'), newer);
  writeFileSync(manifest('cut'), sealed.subarray(0, -1));
  writeFileSync(manifest('escaping'), seal(escaping, 1));
  const data = join(folder, 'instance');
  const importing = (name) => cumulo(['snapshot', 'import', name, folder, '--data', data]);
  await Promise.all([
    refused(['s'], /\.rf is missing/, importing),
    refused(['newer'], /format version 99.*newer release/, importing),
    refused(['cut'], /cut.snapshot is damaged/, importing),
    refused(['escaping'], /escaping.snapshot is damaged/, importing),
  ]);
  expect(existsSync(data)).toBe(false);
});
