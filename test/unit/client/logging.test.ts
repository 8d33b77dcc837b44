import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { startCluster } from '../../support/cluster.ts';

test('a program that logs a client, or what it returns, does not log the password', async () => {
  const { client } = await startCluster({ rootPassword: 'hunter2' });
  await client.tables.create('t');
  const operation = await client.tables.flush('t');
  const writer = client.createBatchWriter('t');
  expect(JSON.stringify(operation)).not.toContain('hunter2');
  for (const logged of [client, operation, writer, client.scan('t')]) {
    expect(inspect(logged, { depth: null })).not.toContain('hunter2');
  }
  await writer.close();
});
