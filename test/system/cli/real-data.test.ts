import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { cumuloOutput } from '../../support/cli.ts';
import { startInstance } from '../../support/local-instance.ts';
import { sharedData } from '../../support/shared-data.ts';

const dataset = (name) => fileURLToPath(new URL(`../../../node_modules/vega-datasets/data/${name}`, import.meta.url));

/** The cells of a file, in key order. Neither file quotes a field, so splitting is a whole parse. */
function expectedCells({ file, column, label, rowOf }) {
  const text = readFileSync(file, 'utf8');
  expect(text).not.toContain('"');
  const [names, ...records] = text
    .trimEnd()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const cells = records.flatMap((values, i) => {
    const row = rowOf(values[names.indexOf(column)], i + 1);
    return names.flatMap((name, at) => (name === column || !values[at] ? [] : [[row, 'f', name, label, values[at]]]));
  });
  return { records: records.length, cells: cells.map((cell) => cell.join('\0')).sort() };
}

async function scannedCells(client, table, authorizations) {
  const cells = [];
  for await (const entries of client.scan(table, { authorizations }).batches()) {
    for (const entry of entries) {
      const { row, family, qualifier, visibility, value } = entry.toText();
      cells.push([row, family, qualifier, visibility, value].join('\0'));
    }
  }
  return cells;
}

test('real files load under labels, and scan the same after a crash, a flush, a split and a compaction', async () => {
  const tables = [
    { table: 'zips', file: dataset('zipcodes.csv'), column: 'zip_code', label: 'postal', rowOf: (zip) => zip },
    {
      table: 'strikes',
      file: dataset('birdstrikes.csv'),
      column: 'Flight Date',
      suffix: ',@number',
      label: 'air&safety',
      rowOf: (date, number) => `${date}:${String(number).padStart(9, '0')}`,
    },
  ].map((each) => ({ ...each, ...expectedCells(each) }));
  expect(tables.map(({ records }) => records)).toEqual([42_049, 10_000]);

  let instance = await startInstance();
  let root = await instance.connect();
  await root.security.setAuthorizations('root', ['postal', 'air', 'safety']);
  await root.security.createUser('guest', 'visiting');
  await root.security.setAuthorizations('guest', ['air']);
  for (const { table, file, column, suffix = '', label } of tables) {
    const mapping = ['--row', column + suffix, '--family', 'f', '--visibility', label];
    await cumuloOutput(['load', table, file, ...mapping, '--data', instance.data]);
    await root.security.grant('guest', 'Table.READ', { table });
  }
  const status = JSON.parse(await cumuloOutput(['status', '--json', '--data', instance.data]));
  expect(status.servers).toMatchObject([{ nativeMap: true }]);
  expect(await root.tables.listTablets('zips')).toMatchObject([{ files: 0 }]);

  await instance.kill();
  instance = await startInstance({ data: instance.data });
  root = await instance.connect();
  const guest = await instance.connect({ user: 'guest', password: 'visiting' });
  const steps = {
    restart: async () => {},
    flush: (table) => root.tables.flush(table),
    split: (table) => root.tables.addSplits(table, ['1995', '1999-06', '50000']),
    compaction: (table) => root.tables.compact(table),
  };
  for (const [step, perform] of Object.entries(steps)) {
    for (const { table, cells } of tables) {
      await perform(table);
      const scanned = await scannedCells(root, table, ['postal', 'air', 'safety']);
      const firstWrong = scanned.find((cell, i) => cell !== cells[i]);
      expect([scanned.length, firstWrong], `${table} after the ${step}`).toEqual([cells.length, undefined]);
      expect(await scannedCells(guest, table, ['air'])).toEqual([]);
    }
  }
  expect(await root.tables.listTablets('zips')).toMatchObject(Array(4).fill({ files: 1 }));
});

const rfiles = sharedData('rfile');

test.skipIf(rfiles === undefined)("each of Accumulo's files dumps to its expected lines", async () => {
  const names = readdirSync(rfiles);
  expect(names).toContain('binary.rf');
  for (const name of names.filter((each) => each.endsWith('.rf'))) {
    const linesFile = names.find((each) => each.startsWith(name.replace(/rf$/, 'expected.jsonl')));
    const stored = readFileSync(join(rfiles, linesFile));
    const expected = (linesFile.endsWith('.gz') ? gunzipSync(stored) : stored).toString();
    expect((await cumuloOutput(['rfile', 'dump', join(rfiles, name)])) === expected, name).toBe(true);
  }
});

test.skipIf(rfiles === undefined)('rfile info names the groups of a file', async () => {
  const info = await cumuloOutput(['rfile', 'info', join(rfiles, 'ver_7.rf')]);
  expect(info).toMatch(/version 7.*4,000 entries.*lg1.*cf_000001.*lg2.*cf_000003/s);
});
