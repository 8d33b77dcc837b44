// Seeking past hidden versions, and judging costly patterns in portions, change no result.
import { expect, test } from 'vitest';
import { Mutation, Range } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const iterator = (priority, type, options = {}) => ({ name: `at${priority}`, priority, type, options });
const NEWEST_TWO = iterator(20, 'VersioningIterator', { maxVersions: '2' });
const COSTLY = { valueRegex: '[0-3](x{900}){0,1}' };
const BELOW = [
  ['RegExFilter', COSTLY],
  ['RowDeletingIterator'],
  ['LargeRowFilter', { max_columns: '1500' }],
  ['CfCqSliceSeekingFilter', { minCq: 'q' }],
].map(([type, options]) => [iterator(10, type, options)]);
const CELLS = [...'abcd'].flatMap((row) => ['fp', 'fq', 'gp', 'gq'].map((column) => row + column));

async function versionsIn(scan) {
  return (await scan.toArray()).map((entry) => {
    const { row, family, qualifier, value } = entry.toText();
    return { cell: row + family + qualifier, timestamp: Number(entry.timestamp), value };
  });
}

const newestTwo = (versions) => versions.filter(({ cell }, i) => versions[i - 2]?.cell !== cell);

/** Writes runs of up to 700 versions into two files and memory. Gives those that no delete hides, in order. */
async function fill(client, random) {
  const model = new Map(CELLS.map((cell) => [cell, []]));
  let timestamp = 0;
  for (let layer = 0; layer < 3; layer++) {
    const mutations = [];
    for (const cell of CELLS) {
      const [row, family, qualifier] = cell;
      for (let left = random.pick([0, 1, 3, 300, 700]); left > 0; left--) {
        const value = `${++timestamp % 7}`;
        mutations.push(new Mutation(row).put(family, qualifier, value, { timestamp }));
        model.get(cell).unshift({ cell, timestamp, value });
      }
      if (!random.chance(0.25)) continue;
      mutations.push(new Mutation(row).putDelete(family, qualifier, { timestamp: ++timestamp }));
      model.set(cell, []);
    }
    await client.write('t', mutations);
    if (layer < 2) await client.tables.flush('t');
  }
  return [...model.values()].flat();
}

test.for(seedsToRun(3))('long runs of versions read as the model says (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { client } = await startCluster();
  const properties = {
    'table.file.compress.blocksize': '2K',
    'table.compaction.major.ratio': '1000',
    'table.scan.max.memory': '16K',
  };
  await client.tables.create('t', { limitVersions: false, properties });
  if (seed % 2 === 1) await client.tables.setLocalityGroups('t', { apart: ['f'] });
  const all = await fill(client, random);
  const scan = (...iterators) => versionsIn(client.scan('t', { iterators }));
  expect(await scan()).toEqual(all);

  const ranges = [...'abd'].flatMap((row) => [Range.exact(row, 'f', 'p'), Range.exact(row, 'g')]);
  for (const below of [[], ...BELOW]) {
    const expected = newestTwo(await scan(...below));
    expect(await scan(...below, NEWEST_TWO), below[0]?.type).toEqual(expected);
    const found = await versionsIn(client.batchScan('t', { ranges, iterators: [...below, NEWEST_TWO] }));
    expect(new Set(found), below[0]?.type).toEqual(new Set(expected.filter(({ cell }) => /^[abd](fp|g)/.test(cell))));
  }
  const matching = ({ value }) => Number(value) <= 3;
  expect(await scan(iterator(30, 'RegExFilter', COSTLY))).toEqual(all.filter(matching));
  expect(await scan(NEWEST_TWO, iterator(30, 'RegExFilter', COSTLY))).toEqual(newestTwo(all).filter(matching));

  await client.tables.compact('t', { iterators: [NEWEST_TWO] });
  expect(await scan()).toEqual(newestTwo(all));
});
