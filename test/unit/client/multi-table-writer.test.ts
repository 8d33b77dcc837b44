import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

const put = (row, value) => new Mutation(row).put('f', 'q', value);

test('tables share a buffer that their partial batches would overfill, and each row keeps its order', async () => {
  const { client } = await startCluster();
  const tables = Array.from({ length: 12 }, (_, i) => `t${i}`);
  for (const table of tables) await client.tables.create(table, { limitVersions: false });
  const writer = client.createMultiTableBatchWriter({ maxMemoryBytes: 2000, maxLatencyMs: 0, concurrency: 1 });
  const values = [...'abcdefgh'];
  for (const value of values) for (const table of tables) await writer.addMutation(table, put(table, value));
  await writer.close();
  for (const table of tables) {
    expect(await linesOf(client.scan(table))).toEqual(values.toReversed().map((value) => `${table} f:q ${value}`));
  }
});

test("one table's failure fails the writer for all", async () => {
  const { client } = await startCluster();
  await client.tables.create('t');
  const writer = client.createMultiTableBatchWriter();
  await writer.addMutations('absent', [put('a', '1')]);
  const missing = { code: 'TABLE_DOESNT_EXIST', message: expect.stringContaining('absent') };
  await expect(writer.flush()).rejects.toMatchObject(missing);
  await expect(writer.addMutation('t', put('a', '1'))).rejects.toMatchObject(missing);
  await expect(writer.close()).rejects.toMatchObject(missing);
});
