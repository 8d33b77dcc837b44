// What the cloud benchmark's stubs refuse and bill. storage/wrapped.test.ts holds them to the ports' contract.
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bill } from '../../bench/cloud/bill.ts';
import { AwsStub } from '../../bench/cloud/stub/stub.ts';
import { toBytes } from '../../lib/base/bytes.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { openAwsStorage } from '../../lib/storage/aws/index.ts';
import { accessTo } from '../../localstack/clients.ts';
import { inPieces, noise } from '../support/port-contract.ts';

async function stubbed() {
  const stub = new AwsStub({ delays: false, limits: true, shards: 2 });
  onTestFinished(() => stub.close());
  const settings = { ...accessTo(await stub.listen()), bucket: 'bucket', table: 'table', stream: 'stream' };
  const storage = openAwsStorage(settings, systemRuntime());
  onTestFinished(storage.close);
  return { ...storage, usage: stub.usage };
}

test('requests are billed in the units and at the prices of each service', async () => {
  const { objects, records, log, usage } = await stubbed();
  const before = structuredClone(usage);
  const key = { partition: 'p', sort: toBytes('k') };
  await objects.putIfAbsent('large', inPieces(noise(17 * MiB), MiB));
  await objects.get('large', 5, 100);
  await records.commit('creates', [{ key, expected: undefined, action: noise(5000) }]);
  await records.get(key);
  await records.commit('shrinks', [{ key, expected: 'creates', action: noise(10) }]);
  await log.append('shardId-0', noise(60 * KiB));
  expect(usage).toMatchObject({
    s3_put: { requests: 5, units: 5 },
    s3_get: { requests: 1, units: 1 },
    dynamo_write: { requests: 2, units: 2 * 5 + 5 },
    dynamo_read: { requests: 1, units: 2 },
    kinesis_put: { requests: 1, units: 3 },
  });
  expect(new Bill(before, usage).dollars * 1e6).toBeCloseTo(5 * 5 + 0.4 + 15 * 0.625 + 2 * 0.125 + 3 * 0.014);
});

test('a shard refuses more than 1 MiB in a second, and the other shard does not mind', async () => {
  const { log, usage } = await stubbed();
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const record = noise(600 * KiB);
  await log.append('shardId-0', record);
  await log.append('shardId-1', record);
  expect(usage.throttled.requests).toBe(0);

  await expect(log.append('shardId-0', record)).rejects.toThrow('ProvisionedThroughputExceeded');
  expect([usage.throttled.requests, usage.kinesis_put.requests]).toEqual([1, 2]);
  vi.advanceTimersByTime(200);
  expect(await log.append('shardId-0', record)).toEqual({ shard: 'shardId-0', position: '1' });
});
