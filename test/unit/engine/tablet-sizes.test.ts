import { expect, test } from 'vitest';
import { sumOf } from '../../../lib/base/collections.ts';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const rowOf = (n) => String(n).padStart(4, '0');

async function expectTrueSizes(client, table) {
  const tablets = await client.tables.listTablets(table);
  const held = [];
  for (const { start, end } of tablets)
    held.push((await client.scan(table, { range: new Range(start, end, { startInclusive: false }) }).toArray()).length);
  expect(tablets.map(({ entries }) => entries)).toEqual(held);
  expect(tablets.map(({ bytes }) => bytes > 0)).toEqual(held.map((count) => count > 0));
  return tablets;
}

test.each(seedsToRun(6))('a tablet reports the entries that it holds, however it was cut (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { client } = await startCluster();
  const { tables, bulk } = client;
  const someRows = (count) => Array.from({ length: count }, () => rowOf(random.below(3000)));
  const cells = (qualifier) =>
    [...new Set(someRows(1500))].map((row) =>
      new Mutation(row).put(random.pick(['f', 'g']), qualifier, random.bytes(30)),
    );
  const blocks = { 'table.file.compress.blocksize': random.pick(['500', '5K', '100K']) };
  await tables.create('t', { properties: { ...blocks, 'table.file.compress.blocksize.index': '500' } });
  if (random.chance(0.5)) await tables.setLocalityGroups('t', { group: ['g'] });
  await client.write('t', cells('written'));
  await tables.flush('t');
  const [whole] = await expectTrueSizes(client, 't');

  await tables.addSplits('t', someRows(120));
  const pieces = await expectTrueSizes(client, 't');
  expect(Math.abs(sumOf(pieces, ({ bytes }) => bytes) - whole.bytes)).toBeLessThanOrEqual(pieces.length);
  for (const { bytes, entries } of pieces)
    expect(bytes).toBeLessThanOrEqual((2 * entries * whole.bytes) / whole.entries);

  await tables.merge('t', { start: '1000', end: '2000' });
  await tables.deleteRows('t', { start: '1200', end: '1300' });
  const [file] = await bulk.stage('t', cells('imported'));
  await bulk.import('t', [{ file, start: '1400', end: random.pick(['1500', '2500']) }]);
  await expectTrueSizes(client, 't');
  await tables.clone('t', 'copy');
  await expectTrueSizes(client, 'copy');
});
