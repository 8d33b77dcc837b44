// Checks that files and exports cross between Cumulo and a real Accumulo. `./run exchange` runs it.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { toHex } from '../../lib/base/bytes.ts';
import { collect } from '../../lib/base/collections.ts';
import { type Client, type Entry, Mutation, Range } from '../../lib/client/index.ts';
import { readRFile } from '../../lib/rfile/index.ts';
import { withLocalInstance } from '../instance.ts';

const [folder, javaProgram] = process.argv.slice(2);
const authorizations = ['a', 'b'];
const NUMBERS = Array.from({ length: 2000 }, (_, i) => i);

const row = (number: number): string => `r${String(number).padStart(4, '0')}`;
const seenByAccumulo = (name: string): string[] =>
  readFileSync(join(folder, `${name}.txt`), 'utf8')
    .split('\n')
    .slice(0, -1);

async function linesOf(entries: AsyncIterable<Entry>): Promise<string[]> {
  return (await collect(entries)).map(({ row, family, qualifier, visibility, value, key }) =>
    [...[row, family, qualifier, visibility, value].map(toHex), key.timestamp, key.deleted].join(' '),
  );
}

async function fill(client: Client, table: string): Promise<void> {
  const { tables, bulk } = client;
  const properties = {
    'table.bloom.enabled': 'true',
    'table.file.compress.type': 'zstd',
    'table.file.compress.blocksize': '1K',
    'table.file.compress.blocksize.index': '256',
    'table.compaction.major.ratio': '100',
    'table.formatter': 'HexFormatter',
    'table.iterator.scan.vers.opt.maxVersions': '2',
  };
  const splits = [...[400, 800, 1200, 1600].map(row), Uint8Array.of(0xff, 0x3b, 0)];
  await tables.create(table, { splits, timeType: 'logical', properties });
  await tables.setLocalityGroups(table, { small: ['meta', 'count'] });
  await tables.addConstraint(table, 'VisibilityConstraint');
  const options = { type: 'STRING', columns: 'count' };
  await tables.attachIterator(table, { priority: 10, name: 'sum', type: 'SummingCombiner', options });
  for (const round of [0, 1]) {
    const mutations = NUMBERS.map((i) => {
      const mutation = new Mutation(row(i))
        .put('count', 'n', `${i}`)
        .put('meta', 'q', `m${round}`, { visibility: 'a&b' });
      const deletes = round === 1 && i % 3 === 0;
      return deletes ? mutation.putDelete('body', 'q') : mutation.put('body', 'q', Uint8Array.of(i, 0, round));
    });
    await client.write(table, mutations);
    await tables.flush(table);
  }
  const loaded = NUMBERS.filter((i) => i % 5 === 0).map((i) => new Mutation(row(i)).put('bulk', 'q', 'b'));
  await bulk.import(table, await bulk.stage(table, loaded), { setTime: true });
  await tables.deleteRows(table, { start: row(500), end: row(650) });
  await tables.merge(table, { start: row(700), end: row(1100) });
}

/** Does to our table what Exchange.java did to Accumulo's, and expects the same. */
async function compare(client: Client, table: string, accumuloTable: string): Promise<number> {
  assert.deepEqual((await client.tables.listSplits(table)).map(toHex), seenByAccumulo(`${accumuloTable}.splits`));
  const entries = await linesOf(client.scan(table, { authorizations }));
  assert.deepEqual(entries, seenByAccumulo(accumuloTable));
  assert.ok(entries.length > NUMBERS.length, 'the table has entries');
  await client.write(table, new Mutation(row(1)).put('count', 'n', '1000'));
  const after = await linesOf(client.scan(table, { authorizations, range: Range.exact(row(1)) }));
  assert.deepEqual(after, seenByAccumulo(`${accumuloTable}.after`));
  return entries.length;
}

await withLocalInstance({}, async ({ client }) => {
  const { tables } = client;
  await client.security.setAuthorizations('root', authorizations);
  await fill(client, 'own');
  const exported = join(folder, 'cumulo');
  await tables.offline('own');
  await tables.exportTable('own', exported);
  await tables.online('own');
  const files = new Map<string, string[]>();
  for (const name of readdirSync(exported).filter((each) => each.endsWith('.rf')))
    files.set(name, await linesOf(readRFile(join(exported, name))));

  const [status] = await once(spawn('java', ['-Xmx1g', javaProgram, folder], { stdio: 'inherit' }), 'exit');
  assert.equal(status, 0, 'Accumulo failed');

  for (const [name, lines] of files) assert.deepEqual(seenByAccumulo(name), lines);
  const markers = [...files.values()].flat().filter((line) => line.endsWith(' true')).length;
  assert.ok(markers > 0, 'the files hold delete markers');
  console.log(`Accumulo read and sought in ${files.size} RFiles of Cumulo's, with ${markers} delete markers`);
  console.log(`Accumulo imported Cumulo's export: the same ${await compare(client, 'own', 'imported')} entries`);
  const { settings } = await tables.importTable('imported', join(folder, 'accumulo'));
  assert.deepEqual(
    settings.filter(({ outcome }) => outcome === 'left out'),
    [],
  );
  console.log(`Cumulo imported Accumulo's export: the same ${await compare(client, 'imported', 'own')} entries`);
});
