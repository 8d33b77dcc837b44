import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumulo, spawnCumulo, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { startInstance } from '../../support/local-instance.ts';

async function setUp() {
  const instance = await startInstance();
  const run = (args, input = '') => cumulo([...args, '--data', instance.data], { input });
  return { run, client: await instance.connect() };
}

test('an online table moves out and in with one command each, and its files import in bulk', async () => {
  const { client, run } = await setUp();
  const folder = temporaryFolder();
  await client.tables.create('t', { splits: ['m'], properties: { 'table.file.compress.type': 'zstd' } });
  await client.write('t', [new Mutation('a').put('f', 'q', '1'), new Mutation('z').put('f', 'q', '2')]);

  expect(await run(['export', 't', folder])).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/changed: table.file.compress.type=zstd.*2 tablets, 2 files/s),
  });
  expect(await run(['export', 't', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/already holds/),
  });
  expect(await run(['import', 'copy', folder])).toMatchObject({ status: 0 });
  expect(await client.tables.list()).toEqual(['!METADATA', 'copy', 't']);

  await client.tables.create('bulk');
  writeFileSync(join(folder, 'bad.rf'), 'text');
  expect(await run(['bulk-import', 'bulk', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/failed: .*bad.rf.*Imported 2 files into bulk, and 1 file failed/s),
  });
  expect(readdirSync(folder).sort()).toEqual(['bad.rf', 'distcp.txt', 'exportMetadata.zip']);
  rmSync(join(folder, 'bad.rf'));
  expect(await run(['bulk-import', 'bulk', folder])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`error: ${folder} holds no RFiles`),
  });
  for (const table of ['t', 'copy', 'bulk']) expect(await linesOf(client.scan(table))).toEqual(['a f:q 1', 'z f:q 2']);
});

test('an export stays with the table that it began on', async () => {
  const instance = await startInstance();
  const client = await instance.connect();
  const folder = temporaryFolder();
  await client.tables.create('t');
  await client.write('t', new Mutation('a').put('f', 'q', '1'));
  const { child, ended, waitFor } = spawnCumulo(['export', 't', folder, '--data', instance.data], {
    env: { NODE_OPTIONS: `--import=${new URL('./staged-stop.mjs', import.meta.url)}`, STOP_AT: 'call tables.clone#1' },
  });
  await waitFor('stdout', /stopped/);
  await client.tables.rename('t', 'archive');
  await client.tables.create('t');
  child.stdin.end();
  expect(await ended).toMatchObject({ status: 0 });
  await client.tables.importTable('copy', folder);
  expect(await linesOf(client.scan('copy'))).toEqual(['a f:q 1']);
});

test('load --bulk gives the same table and the same reports as load', async () => {
  const { client, run } = await setUp();
  const csv = 'id,name,n\nz,last,007\na,first,\nm,middle,2\na,again,3\n';
  const outcomes = [];
  for (const flags of [[], ['--bulk']]) {
    await client.tables.create('t', { splits: ['m'] });
    await client.tables.setLocalityGroups('t', { own: ['f'] });
    await client.write('t', new Mutation('z').put('f', 'name', 'older').put('f', 'other', 'kept'));
    const load = (...more) => run(['load', 't', '-', '--row', 'id', '--family', 'f', ...flags, ...more], csv);
    outcomes.push([await load(), await load('--merge-repeats'), await linesOf(client.scan('t'))]);
    if (flags.length > 0) expect((await client.tables.listTablets('t'))[0].files).toBe(1);
    await client.tables.delete('t', { purge: true });
  }
  const [refused, , lines] = outcomes[0];
  expect(refused.stderr).toMatch(/line 5: the row id "a" repeats that on line 3.*Nothing was loaded/s);
  expect(lines).toEqual(expect.arrayContaining(['a f:name again', 'z f:name last', 'z f:n 007', 'z f:other kept']));
  expect(outcomes[1]).toEqual(outcomes[0]);

  const entries = '["r","f","q","","5",false,"first"]\n["r","f","q","","5",false,"second"]\n';
  await client.tables.create('versions', { limitVersions: false });
  await run(['load', 'versions', '-', '--format', 'entries', '--bulk'], entries);
  expect((await run(['dump', 'versions'])).stdout).toBe(entries);
});
