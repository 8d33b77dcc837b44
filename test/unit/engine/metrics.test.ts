import { expect, test } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { embeddedMetrics } from '../../../tserver-fargate/diagnostics/meter.ts';
import { METRICS } from '../../../tserver-fargate/metering/metrics.ts';
import { startCluster } from '../../support/cluster.ts';

test('every metric is emitted in the embedded format, and the counts equal the work since the last report', async () => {
  const { cluster, client } = await startCluster();
  const { meter } = cluster.servers[0];
  await client.tables.create('t', { splits: ['m'] });
  await client.write(
    't',
    [...'abz'].map((row) => new Mutation(row).put('f', 'q', 'v')),
  );
  await client.scan('t', { limit: 2 }).toArray();

  const line = JSON.parse(embeddedMetrics('store', await meter.read(), 5));
  const [{ Namespace, Dimensions, Metrics }] = line._aws.CloudWatchMetrics;
  expect([Namespace, Dimensions, line.Instance]).toEqual(['Cumulo', [['Instance']], 'store']);
  expect(Metrics.map(({ Name }) => [Name, typeof line[Name]])).toEqual(
    Object.keys(METRICS).map((name) => [name, 'number']),
  );
  expect(line).toMatchObject({ HostedTablets: 2, EntriesWritten: 3, EntriesScanned: 2, FailedRecoveries: 0 });
  expect(await meter.read()).toMatchObject({ EntriesWritten: 0, EntriesScanned: 0 });
});

test('a lost log shows as a failed recovery and an unassigned tablet', async () => {
  const { cluster, client } = await startCluster({ site: { 'instance.lease.duration': '10m' } });
  await client.tables.create('t');
  await client.write('t', [new Mutation('a').put('f', 'q', Buffer.alloc(2 << 20))]);
  await client.write('t', [new Mutation('b').put('f', 'q', 'v')]);
  for await (const { name } of cluster.storage.objects.list('logs/')) await cluster.storage.objects.delete([name]);
  await cluster.crash(cluster.servers[0]);
  const { meter } = await cluster.addServer();
  await expect(client.scan('t').toArray()).rejects.toMatchObject({
    code: 'DATA_LOSS',
    message: expect.stringContaining('spill-'),
  });
  expect(await meter.read()).toMatchObject({ FailedRecoveries: 1, UnassignedTablets: 1 });
});
