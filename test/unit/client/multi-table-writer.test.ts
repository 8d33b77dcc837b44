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

test('a row keeps its order when a renamed table is written under both of its names', async () => {
  const { client } = await startCluster();
  await client.tables.create('live', { limitVersions: false, timeType: 'logical' });
  const writer = client.createMultiTableBatchWriter({ maxLatencyMs: 0 });
  await writer.addMutation('live', put('r', '1'));
  await client.tables.rename('live', 'archive');
  const names = ['archive', 'live', 'live', 'archive', 'live'];
  for (const [i, name] of names.entries()) await writer.addMutation(name, put('r', `${i + 2}`));
  await writer.close();
  expect(await linesOf(client.scan('archive'))).toEqual([...'654321'].map((value) => `r f:q ${value}`));
});

test('the writer fails if it cannot know that order', async () => {
  const { client } = await startCluster();
  await client.tables.create('live');
  const writer = client.createMultiTableBatchWriter({ maxLatencyMs: 0 });
  await writer.addMutation('live', put('r', '1'));
  await client.tables.rename('live', 'archive');
  await Promise.all([writer.addMutation('archive', put('r', '2')), writer.addMutation('live', put('r', '3'))]);
  await expect(writer.close()).rejects.toThrow('live and archive are one table');
});

test('a row keeps its order when one name passes to the table of another', async () => {
  const { client } = await startCluster();
  for (const table of ['live', 'staging'])
    await client.tables.create(table, { limitVersions: false, timeType: 'logical' });
  const writer = client.createMultiTableBatchWriter({ maxLatencyMs: 0 });
  for (const table of ['live', 'staging']) await writer.addMutation(table, put('r', '0'));
  await writer.flush();
  await client.tables.delete('live');
  await client.tables.rename('staging', 'live');
  for (const [i, name] of ['live', 'staging', 'live', 'staging'].entries())
    await writer.addMutation(name, put('r', `${i + 1}`));
  await writer.close();
  expect(await linesOf(client.scan('live'))).toEqual([...'43210'].map((value) => `r f:q ${value}`));
});

test('a name that was used before its table had it does not reorder a row in silence', async () => {
  const { client } = await startCluster();
  await client.tables.create('live');
  const writer = client.createMultiTableBatchWriter({ maxLatencyMs: 0 });
  await writer.addMutation('live', put('r', '1'));
  await writer.addMutation('archive', put('r', '2'));
  await client.tables.rename('live', 'archive');
  await writer.addMutation('live', put('r', '3'));
  await expect(writer.close()).rejects.toThrow('live and archive are one table');
});
