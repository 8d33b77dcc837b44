import { expect, test } from 'vitest';
import { toBase64, toBytes } from '../../../lib/base/bytes.ts';
import { json, jsonError, lostReply, noReply, stubbedAws } from '../../support/aws-stub.ts';
import { failure } from '../../support/port-contract.ts';

const key = { partition: 'p', sort: toBytes('k') };
const creation = [{ key, expected: undefined, action: toBytes('v') }];
const renewal = [{ key, expected: 'before', action: toBytes('v') }];
const cancelled = (...codes: string[]) =>
  jsonError('TransactionCanceledException', { CancellationReasons: codes.map((Code) => ({ Code })) });

test('a commit whose reply is lost is UNAVAILABLE, never a failed condition', async () => {
  const { records, sent } = await stubbedAws({
    PutItem: [lostReply, jsonError('ConditionalCheckFailedException')],
    TransactWriteItems: [jsonError('InternalServerError', {}, 500), cancelled('ConditionalCheckFailed')],
  });
  await expect(records.commit('id', renewal)).rejects.toMatchObject(failure('UNAVAILABLE'));
  await expect(records.commit('id', creation)).rejects.toMatchObject(failure('UNAVAILABLE'));
  expect([sent('PutItem').length, sent('TransactWriteItems').length]).toEqual([1, 1]);
});

test('conflicts and throttling are retried under one token, and only a failed condition is false', async () => {
  const { records, sent } = await stubbedAws({
    TransactWriteItems: [
      cancelled('None', 'TransactionConflict'),
      cancelled('ThrottlingError', 'ProvisionedThroughputExceeded'),
      jsonError('TransactionInProgressException'),
      json({}),
      cancelled('TransactionConflict', 'ConditionalCheckFailed'),
      cancelled('ValidationError', 'TransactionConflict'),
    ],
  });
  expect(await records.commit('id', creation)).toBe(true);
  expect(sent('TransactWriteItems').map(({ json }) => json.ClientRequestToken)).toEqual(['id', 'id', 'id', 'id']);
  expect(await records.commit('second', creation)).toBe(false);
  await expect(records.commit('third', creation)).rejects.toMatchObject(failure('INTERNAL', 'ValidationError'));
});

test('reads are consistent, and an empty page with a last key is not the end', async () => {
  const lastKey = (sort: Uint8Array) =>
    json({ Items: [], LastEvaluatedKey: { pk: { S: 'p' }, sk: { B: toBase64(sort) } } });
  const longest = new Uint8Array(1024).fill(255);
  const { records, sent } = await stubbedAws({
    GetItem: [lostReply, jsonError('ThrottlingException'), json({})],
    Query: [lastKey(Uint8Array.of(7)), lastKey(longest.with(1, 7)), lastKey(longest)],
  });
  expect(await records.get(key)).toBeUndefined();
  for (const next of [Uint8Array.of(7, 0), Uint8Array.of(255, 8), undefined]) {
    expect(await records.query('p')).toEqual({ records: [], next });
  }
  expect([...sent('GetItem'), ...sent('Query')].map(({ json }) => json.ConsistentRead)).toEqual(Array(6).fill(true));
});

test('an item that Cumulo did not write is CORRUPT', async () => {
  const { records } = await stubbedAws({ GetItem: [json({ Item: { pk: { S: 'p' }, sk: { B: btoa('k') } } })] });
  await expect(records.get(key)).rejects.toMatchObject(failure('CORRUPT', 'p/k'));
});

test('a conflict or throttling never looks like a lost lease', async () => {
  const throttled = jsonError('ProvisionedThroughputExceededException');
  const { leaseRecords, runtime } = await stubbedAws({
    PutItem: [jsonError('TransactionConflictException'), throttled, json({}), throttled],
  });
  expect(await leaseRecords.commit('id', renewal)).toBe(true);
  await expect(leaseRecords.commit('next', renewal)).rejects.toMatchObject(failure('UNAVAILABLE', 'Throughput'));
  expect(runtime.clock.monotonicMs()).toBeLessThan(1100);
});

test.each([
  ['records', [1001, 4001, 10_001, 10_001]],
  ['leaseRecords', [1001, 2001, 2001]],
])('a call to %s that is not answered is given up after %j ms', async (route, timesMs) => {
  const { [route]: store, sent, advance, sockets } = await stubbedAws({ PutItem: [noReply] });
  for (const [before, timeMs] of timesMs.entries()) {
    const outcome = store.commit('id', renewal).catch((error) => error);
    await expect.poll(() => sent('PutItem').length).toBe(before + 1);
    advance(timeMs + (before === 1 ? 4 : 0));
    const { code, message } = await outcome;
    expect(code).toBe('UNAVAILABLE');
    expect(Number(/no answer within (\d+) ms/.exec(message)[1])).toBeCloseTo(timeMs, -1);
  }
  await expect.poll(() => sockets.closed).toBe(timesMs.length);
});

test('closing fails the calls under way and all later ones', async () => {
  const { records, sent, close } = await stubbedAws({ GetItem: [noReply] });
  const pending = records.get(key).catch((error) => error);
  await expect.poll(() => sent('GetItem').length).toBe(1);
  await close();
  expect(await pending).toMatchObject(failure('CLOSED'));
  await expect(records.get(key)).rejects.toMatchObject(failure('CLOSED'));
});
