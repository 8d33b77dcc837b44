import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { startCluster } from '../../support/cluster.ts';

test("the problem of a table's failing iterator ends with the table", async () => {
  const { client } = await startCluster({ site: { 'instance.lease.duration': '2s' } });
  await client.tables.create('t', {
    properties: {
      'table.compaction.minor.idle': '1ms',
      'table.iterator.minc.sum': '10,SummingCombiner',
      'table.iterator.minc.sum.opt.all': 'true',
      'table.iterator.minc.sum.opt.type': 'STRING',
    },
  });
  await client.write(
    't',
    ['one', 'two'].map((value) => new Mutation('a').put('f', 'q', value)),
  );
  const problems = async () => (await client.instance.status()).problems;
  await expect.poll(problems, { timeout: 30_000 }).toEqual([expect.stringContaining('flush of table t')]);
  await client.tables.delete('t');
  expect(await problems()).toEqual([]);
});
