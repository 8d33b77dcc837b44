import { expect, test } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

/** A cluster whose wall clock stands where the test puts it. */
async function withWallClock(options = {}) {
  const wall = { nowMs: 1000 };
  const real = systemRuntime();
  const { cluster, client } = await startCluster({
    runtime: { ...real, clock: { ...real.clock, wallMs: () => wall.nowMs } },
  });
  await client.tables.create('t', { limitVersions: false, ...options });
  const timestamps = async () => (await client.scan('t').toArray()).map(({ timestamp }) => Number(timestamp));
  const put = (row, updateOptions = {}) => client.write('t', [new Mutation(row).put('f', 'q', 'v', updateOptions)]);
  return { cluster, client, wall, timestamps, put };
}

test('writes in one millisecond share a timestamp, and an explicit one is kept and does not move the clock', async () => {
  const { wall, put, timestamps } = await withWallClock();
  await put('a');
  await put('b', { timestamp: 9000 });
  await put('c');
  wall.nowMs = 1005;
  await put('d');
  expect(await timestamps()).toEqual([1000, 9000, 1000, 1005]);
});

test('while the wall clock lags, the last value is used again, plus one whenever the wall clock has moved', async () => {
  const { wall, put, timestamps } = await withWallClock();
  for (const [row, nowMs] of Object.entries({ a: 1000, b: 500, c: 500, d: 600, e: 2000 })) {
    wall.nowMs = nowMs;
    await put(row);
  }
  expect(await timestamps()).toEqual([1000, 1001, 1001, 1002, 2000]);
});

test('logical time counts mutations from 1, those that are rejected or fully stamped included', async () => {
  const { client, put, timestamps } = await withWallClock({
    timeType: 'logical',
    properties: { 'table.constraint.1': 'NoDeleteConstraint' },
  });
  await client.write('t', [
    new Mutation('a').put('f', '1', 'v').put('f', '2', 'v'),
    new Mutation('b').put('f', 'q', 'v'),
  ]);
  await put('c', { timestamp: 77 });
  await expect(client.write('t', [new Mutation('a').putDelete('f', '1')])).rejects.toMatchObject({
    code: 'MUTATIONS_REJECTED',
  });
  await put('d');
  expect(await timestamps()).toEqual([1, 1, 2, 77, 5]);
});

test.each(['millis', 'logical'])('%s time never goes back across a crash, a split and a restart', async (timeType) => {
  const { cluster, client, wall, put, timestamps } = await withWallClock({ timeType });
  await put('a');
  wall.nowMs = 10;
  await cluster.crash(cluster.servers[0]);
  await cluster.addServer();
  await put('b');
  await client.tables.addSplits('t', ['b']);
  await put('c');
  await cluster.servers[0].stop();
  await cluster.addServer();
  await put('d');
  expect(await timestamps()).toEqual(timeType === 'logical' ? [1, 2, 3, 4] : [1000, 1001, 1002, 1003]);
});

test('a put after a delete in the same millisecond is visible, in one batch or in two', async () => {
  const { client, put } = await withWallClock();
  await client.write('t', [new Mutation('a').putDelete('f', 'q'), new Mutation('a').put('f', 'q', 'v')]);
  await client.write('t', [new Mutation('b').putDelete('f', 'q')]);
  await put('b');
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q v', 'b f:q v']);
});

test('a put and a delete of one cell in one mutation leave it deleted, and two puts are both kept, the later first', async () => {
  const { client } = await withWallClock();
  await client.write('t', [
    new Mutation('a').putDelete('f', 'q').put('f', 'q', 'v'),
    new Mutation('b').put('f', 'q', 'v').putDelete('f', 'q'),
    new Mutation('c').put('f', 'q', 'earlier').put('f', 'q', 'later'),
  ]);
  expect(await linesOf(client.scan('t'))).toEqual(['c f:q later', 'c f:q earlier']);
});

test('a marker hides later puts with older timestamps until a full compaction drops it', async () => {
  const { client, put, timestamps } = await withWallClock();
  await client.write('t', [new Mutation('a').putDelete('f', 'q', { timestamp: 10 })]);
  await client.tables.flush('t');
  await put('a', { timestamp: 10 });
  expect(await timestamps()).toEqual([]);
  await client.tables.compact('t');
  expect((await client.tables.listTablets('t'))[0].files).toBe(0);
  await put('a', { timestamp: 5 });
  expect(await timestamps()).toEqual([5]);
});

test('a put in the same millisecond as the DEL_ROW before it is not hidden', async () => {
  const { client, put } = await withWallClock();
  await client.tables.attachIterator('t', iterators.rowDeleting());
  await client.write('t', new Mutation('a').put('f', 'before', 'v'));
  await client.write('t', new Mutation('a').put('', '', 'DEL_ROW'));
  await put('a');
  expect(await linesOf(client.scan('t'))).toEqual(['a f:q v']);
});
