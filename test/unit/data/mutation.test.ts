import { afterAll, expect, test } from 'vitest';
import { MemoryCluster } from '../../../cli/testing/memory-cluster.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { CONTINUES } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { checkMutations, Mutation } from '../../../lib/data/mutation.ts';

const failure = (code, text) => expect.objectContaining({ code, message: expect.stringContaining(text) });
const cluster = await MemoryCluster.start();
const client = await cluster.connect();
afterAll(() => cluster.close());

async function newTable(name) {
  await client.tables.create(name);
  return async () => (await client.scan(name).toArray()).map((entry) => entry.toText());
}

test('a mutation keeps the bytes that it was given, even if the caller reuses its buffer', async () => {
  const read = await newTable('reused');
  const buffer = Buffer.from('one');
  const mutation = new Mutation(buffer).put(buffer, buffer, buffer, { timestamp: 0 });
  buffer.write('two');
  await client.write('reused', mutation);
  expect(await read()).toEqual([
    { row: 'one', family: 'one', qualifier: 'one', visibility: '', timestamp: 0n, value: 'one' },
  ]);
});

test('a delete hides versions up to its timestamp, under the same label only', async () => {
  const read = await newTable('deletes');
  const mutation = new Mutation('r');
  for (const timestamp of [4, 5, 6])
    mutation.put('f', `${timestamp}`, '', { timestamp }).putDelete('f', `${timestamp}`, { timestamp: 5 });
  mutation.put('f', 'other label', '', { timestamp: 1 }).putDelete('f', 'other label', { visibility: 'a' });
  expect(mutation.size).toBe(8);
  await client.write('deletes', mutation);
  expect((await read()).map(({ qualifier }) => qualifier)).toEqual(['6', 'other label']);
});

test('a mutation that was given to a writer cannot change, but can be given again', async () => {
  const read = await newTable('frozen');
  const mutation = new Mutation('r').put('f', 'q', 'v');
  await client.write('frozen', mutation);
  expect(() => mutation.put('f', 'later', 'v')).toThrow(failure('INVALID_ARGUMENT', 'cannot be changed'));
  await client.write('frozen', mutation);
  expect(await read()).toHaveLength(1);
});

test('a bad mutation leaves no trace, in a write or in a writer', async () => {
  const read = await newTable('refused');
  const good = (row) => new Mutation(row).put('f', 'q', 'v');
  // Its key is over the limit only once it is encoded.
  const oversized = good('bad').put('é'.repeat(MiB / 2), '', '');
  await expect(client.write('refused', [good('a'), oversized])).rejects.toEqual(failure('LIMIT_EXCEEDED', 'key size'));
  await expect(client.write('refused', [good('a'), new Mutation('b')])).rejects.toThrow('Can not add empty mutations');
  await expect(client.write('refused', [{ row: 'a' }])).rejects.toThrow('Expected a Mutation');

  const writer = client.createBatchWriter('refused', { concurrency: 1 });
  await writer.addMutation(good('before'));
  await expect(writer.addMutation(oversized)).rejects.toEqual(failure('LIMIT_EXCEEDED', 'key size'));
  await writer.addMutation(good('then'));
  await writer.close();
  expect(await read()).toMatchObject([
    { row: 'before', value: 'v' },
    { row: 'then', value: 'v' },
  ]);
});

test.each([
  ['a number as value', ['f', 'q', 5], 'INVALID_ARGUMENT', 'value must be a string or a Uint8Array, not number'],
  ['no qualifier', ['f', null, 'v'], 'INVALID_ARGUMENT', 'qualifier must be'],
  ['a bad label', ['f', 'q', 'v', { visibility: 'a|b&c' }], 'INVALID_VISIBILITY', 'a|b&c'],
  ['a bare label', ['f', 'q', 'v', 'secret'], 'INVALID_ARGUMENT', 'such as { visibility: … }'],
  ['a bare label in bytes', ['f', 'q', 'v', Uint8Array.of(97)], 'INVALID_ARGUMENT', 'such as { visibility: … }'],
  ['a misspelt option', ['f', 'q', 'v', { label: 'a', timestamp: 1 }], 'INVALID_ARGUMENT', 'no option label'],
  ['a fractional time', ['f', 'q', 'v', { timestamp: 1.5 }], 'INVALID_ARGUMENT', 'timestamp'],
  ['a time past 64 bits', ['f', 'q', 'v', { timestamp: 2n ** 63n }], 'INVALID_ARGUMENT', '64 signed bits'],
  ['a long key', [new Uint8Array(MiB), '', ''], 'LIMIT_EXCEEDED', 'key size'],
  ['a long value', ['', '', new Uint8Array(64 * MiB)], 'LIMIT_EXCEEDED', 'mutation size'],
])('an update with %s is refused at once', (_, update, code, text) => {
  const mutation = new Mutation('r');
  expect(() => mutation.put(...update)).toThrow(failure(code, text));
  expect(mutation.size).toBe(0);
});

test.each([
  ['starts in the middle', [['a', CONTINUES]], 'same row'],
  [
    'spans two rows',
    [
      ['a', 0],
      ['b', CONTINUES],
    ],
    'same row',
  ],
  ['has an unknown flag', [['a', 64]], 'unknown flag'],
])("another client's mutation that %s is refused", (_, updates, reason) => {
  const builder = new BatchBuilder();
  for (const [row, flags] of updates) builder.add(row, '', '', new Uint8Array(), '', 0n, flags);
  expect(() => checkMutations(builder.finish())).toThrow(failure('INVALID_ARGUMENT', reason));
});
