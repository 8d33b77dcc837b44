import { expect, test } from 'vitest';
import { iterators, Key, Mutation, Range } from '../../../lib/client/index.ts';
import { MAX_TIMESTAMP } from '../../../lib/data/key.ts';
import { startCluster } from '../../support/cluster.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const textOf = (entries) => entries.map((entry) => `${entry.key} ${entry.toText().value}`).sort();

test.each(seedsToRun(12))('a batch scan gives what a scan of everything has in its ranges (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const { client } = await startCluster();
  const row = () => `${random.pick(['', 'common prefix '])}${random.below(900)}`;
  const properties = { 'table.scan.max.memory': random.pick(['300', '512K']), 'table.file.compress.blocksize': '500' };
  await client.tables.create('t', { splits: [row(), row()], limitVersions: random.chance(0.5), properties });
  const update = () => {
    const [family, options] = [random.pick(['', 'f']), { timestamp: random.pick([1n, 2n, 3n, MAX_TIMESTAMP]) }];
    return random.chance(0.15)
      ? new Mutation(row()).putDelete(family, '', options)
      : new Mutation(row()).put(family, '', '1', options);
  };
  await client.write('t', Array.from({ length: 2000 }, update));
  await client.tables.flush('t');
  await client.write('t', Array.from({ length: 1000 }, update));

  const shapes = [() => Range.exact(row()), () => Range.exact(row(), 'f'), () => Range.prefix(`${row()}0`)];
  const insideCell = () => {
    const at = row();
    return new Range(new Key(at, 'f', '', '', 2n), new Key(at, 'f', '', '', 1n));
  };
  const ranges = [
    ...Array.from({ length: 400 }, () => random.pick(shapes)()),
    ...(random.chance(0.3) ? [insideCell()] : []),
  ];
  const options = { iterators: random.chance(0.5) ? [iterators.sum({ columns: 'all' })] : [] };
  const all = await client.scan('t', options).toArray();
  const expected = all.filter(({ key }) => ranges.some((range) => range.contains(key)));
  expect(expected.length).toBeGreaterThan(100);
  expect(textOf(await client.batchScan('t', { ...options, ranges }).toArray())).toEqual(textOf(expected));
});
