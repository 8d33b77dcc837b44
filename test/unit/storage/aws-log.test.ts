import { expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import type { LogStream } from '../../../lib/storage/ports.ts';
import { json, jsonError, lostReply, stubbedAws } from '../../support/aws-stub.ts';
import { failure } from '../../support/port-contract.ts';

/** Neighbours that a `number` could not tell apart. */
const sequence = (i: number) => String(10n ** 55n + BigInt(i));
const shard = (ShardId: string, start: bigint, end: bigint, fields = {}) => ({
  ShardId,
  HashKeyRange: { StartingHashKey: String(start), EndingHashKey: String(end) },
  SequenceNumberRange: { StartingSequenceNumber: sequence(0) },
  ...fields,
});
const ONE_SHARD = { ListShards: [json({ Shards: [shard('s0', 0n, 2n ** 128n - 1n)] })] };
const ITERATORS = { GetShardIterator: [json({ ShardIterator: 'first' })] };
const stored = (ShardId = 's0') => json({ ShardId, SequenceNumber: sequence(1) });
const page = (numbers: number[], NextShardIterator: string | null) =>
  json({
    Records: numbers.map((i) => ({ SequenceNumber: sequence(i), Data: btoa(`record ${i}`), PartitionKey: 'log' })),
    NextShardIterator,
    MillisBehindLatest: 0,
  });
const readAll = async (log: LogStream, from?: string) =>
  (await collect(log.read('s0', from))).flat().map(({ data }) => toText(data));

test('a stream that ignores hash keys is refused when it is first used, and is described only then', async () => {
  const summary = json({ StreamDescriptionSummary: { RecordDistributionStrategy: 'AUTO' } });
  const { log, sent } = await stubbedAws({ ...ONE_SHARD, DescribeStreamSummary: [summary, json({})] });
  expect(sent('DescribeStreamSummary')).toEqual([]);
  await expect(log.shards()).rejects.toMatchObject(failure('INVALID_ARGUMENT', 'AUTO'));
  for (let i = 0; i < 3; i++) await log.shards();
  expect(sent('DescribeStreamSummary')).toHaveLength(2);
});

test('empty pages, and being caught up, do not end a shard; and it is asked five times a second', async () => {
  const { log, sent, runtime } = await stubbedAws({
    ...ITERATORS,
    GetRecords: [page([], 'a'), page([1], 'b'), page([], 'c'), page([], 'd'), page([2], null)],
  });
  expect(await readAll(log)).toEqual(['record 1', 'record 2']);
  expect(sent('GetRecords').map(({ json }) => json.ShardIterator)).toEqual(['first', 'a', 'b', 'c', 'd']);
  expect(runtime.clock.monotonicMs()).toBe(800);
});

test('after an iterator expires, reading resumes just after the last sequence number', async () => {
  const expired = jsonError('ExpiredIteratorException');
  const { log, sent } = await stubbedAws({
    ...ITERATORS,
    GetRecords: [
      expired,
      page([1, 2], 'a'),
      jsonError('ProvisionedThroughputExceededException'),
      lostReply,
      expired,
      page([3], null),
    ],
  });
  expect(await readAll(log, sequence(1))).toEqual(['record 1', 'record 2', 'record 3']);
  expect(sent('GetShardIterator').map(({ json }) => [json.ShardIteratorType, json.StartingSequenceNumber])).toEqual([
    ['AT_SEQUENCE_NUMBER', sequence(1)],
    ['AT_SEQUENCE_NUMBER', sequence(1)],
    ['AFTER_SEQUENCE_NUMBER', sequence(2)],
  ]);
});

test('a position that has expired reads from the oldest record kept', async () => {
  const { log, sent } = await stubbedAws({
    GetShardIterator: [jsonError('InvalidArgumentException'), json({ ShardIterator: 'oldest' })],
    GetRecords: [page([9], null)],
  });
  expect(await readAll(log, sequence(1))).toEqual(['record 9']);
  expect(sent('GetShardIterator')[1].json.ShardIteratorType).toBe('TRIM_HORIZON');
});

test('a shard that has expired is empty, but a stream that is gone is an error', async () => {
  const missing = jsonError('ResourceNotFoundException');
  const { log } = await stubbedAws({
    GetShardIterator: [missing],
    ListShards: [json({ Shards: [shard('s1', 0n, 9n, { ParentShardId: 's0' })] }), missing],
  });
  expect(await readAll(log)).toEqual([]);
  await expect(readAll(log)).rejects.toMatchObject(failure('INTERNAL', 'ResourceNotFoundException'));
});

test('every page of shards is listed, and an append reports the shard where it landed', async () => {
  const closed = { SequenceNumberRange: { StartingSequenceNumber: sequence(0), EndingSequenceNumber: sequence(5) } };
  const half = 2n ** 127n;
  const { log, sent } = await stubbedAws({
    ListShards: [
      json({
        Shards: [shard('s0', 0n, half - 1n, closed), shard('s1', half, 2n * half - 1n, closed)],
        NextToken: 'more',
      }),
      json({ Shards: [shard('s2', 0n, 2n * half - 1n, { ParentShardId: 's0', AdjacentParentShardId: 's1' })] }),
    ],
    PutRecord: [stored('s2')],
  });
  expect(await log.shards()).toEqual([
    { id: 's0', parents: [], open: false },
    { id: 's1', parents: [], open: false },
    { id: 's2', parents: ['s0', 's1'], open: true },
  ]);
  expect(sent('ListShards').map(({ json }) => json)).toEqual([{ StreamName: 'stream' }, { NextToken: 'more' }]);
  expect(await log.append('s1', toBytes('a'))).toEqual({ shard: 's2', position: sequence(1) });
  expect(BigInt(String(sent('PutRecord')[0].json.ExplicitHashKey)) / half).toBe(1n);
});

test('an append that is throttled, or whose reply is lost, is UNAVAILABLE at once', async () => {
  const { log, sent } = await stubbedAws({
    ...ONE_SHARD,
    PutRecord: [jsonError('ProvisionedThroughputExceededException'), stored(), lostReply, stored()],
  });
  await expect(log.append('s0', toBytes('a'))).rejects.toMatchObject(failure('UNAVAILABLE', 'Throughput'));
  expect((await log.append('s0', toBytes('a'))).shard).toBe('s0');
  await expect(log.append('s0', toBytes('b'))).rejects.toMatchObject(failure('UNAVAILABLE', 's0'));
  expect(sent('PutRecord')).toHaveLength(3);
});

test('appends share one connection', async () => {
  const { log, sockets } = await stubbedAws({ ...ONE_SHARD, PutRecord: [stored()] });
  for (let i = 0; i < 10; i++) await log.append('s0', toBytes('a'));
  expect(sockets.opened).toBe(1);
});
