import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { Entries } from '../../../lib/data/entry.ts';
import { callOn } from '../../../lib/rpc/channel.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';

/** Asks for one page at a time, so that a test can act between two. */
function pager(cluster, request) {
  const channel = cluster.dial('memory://any', { user: 'root', password: 'secret' });
  let continuation: string | undefined;
  return async () => {
    const page = await callOn(channel, 'scan', { ...request, continuation }, 20_000);
    ({ continuation } = page);
    return { ...page, values: Array.from(new Entries(decodeBatch(page.entries)), (entry) => entry.toText().value) };
  };
}

const row = (value) =>
  ['a', 'b', 'c'].reduce((mutation, qualifier) => mutation.put('f', qualifier, value), new Mutation('r'));

test('a run of identical keys is neither skipped nor repeated when more of them arrive between pages', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t', { limitVersions: false, properties: { 'table.scan.max.memory': '1' } });
  const put = (value) => client.write('t', [new Mutation('r').put('f', 'q', value, { timestamp: 1 })]);
  for (const value of ['1', '2', '3']) await put(value);
  const nextPage = pager(cluster, { table: 't' });
  expect((await nextPage()).values).toEqual(['3']);
  await put('4');
  await client.tables.flush('t');
  expect((await nextPage()).values).toEqual(['2']);
  await put('5');
  expect((await nextPage()).values).toEqual(['1']);
  const last = await nextPage();
  expect([last.values, last.continuation]).toEqual([[], undefined]);
});

test('an isolated row is read from one snapshot, through a write, a flush and a compaction', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t', { properties: { 'table.scan.max.memory': '1' } });
  await client.write('t', [row('old')]);
  const nextPage = pager(cluster, { table: 't', isolated: true, ranges: [{ row: 'r' }] });
  expect(await nextPage()).toMatchObject({ values: ['old'], rowOpen: true });
  await client.write('t', [row('new')]);
  await client.tables.compact('t');
  expect(await nextPage()).toMatchObject({ values: ['old'], rowOpen: true });
  expect(await nextPage()).toMatchObject({ values: ['old'], rowOpen: true });
  const last = await nextPage();
  expect([last.values, last.rowOpen, last.continuation]).toEqual([[], undefined, undefined]);
});

test('an isolated row starts again once its snapshot is lost', async () => {
  const { cluster, client } = await startCluster();
  await client.tables.create('t', { properties: { 'table.scan.max.memory': '1' } });
  await client.write('t', [row('old')]);
  const nextPage = pager(cluster, { table: 't', isolated: true, ranges: [{ row: 'r' }] });
  await nextPage();
  await client.write('t', [row('new')]);
  await cluster.crash(cluster.servers[0]);
  await cluster.addServer();
  expect(await nextPage()).toMatchObject({ values: ['new'], rowOpen: true, rowRestarted: true });
});

test('a filter that passes nothing for a minute ends its pages in time, while the lease is renewed and others are served', async () => {
  const real = systemRuntime();
  let spentMs = 0;
  let slow = false;
  // Each batch that a scan reads seems to take 20 ms, and timers follow suit.
  const timers = new Set<{ atMs: number; fire(): void }>();
  const monotonicMs = () => real.clock.monotonicMs() + spentMs;
  const clock = {
    ...real.clock,
    monotonicMs: () => {
      if (slow) spentMs += 3;
      return monotonicMs();
    },
    after(delayMs, callback) {
      const cancel = () => timers.delete(timer) && cancelReal();
      const timer = { atMs: monotonicMs() + delayMs, fire: () => cancel() === false || callback() };
      const cancelReal = real.clock.after(delayMs, timer.fire);
      timers.add(timer);
      return cancel;
    },
    async yield() {
      await real.clock.yield();
      if (slow) spentMs += 20;
      for (const timer of [...timers]) if (timer.atMs <= monotonicMs()) timer.fire();
    },
  };
  const { cluster, client } = await startCluster({ runtime: { ...real, clock } });
  await client.tables.create('big', {
    properties: { 'table.file.compress.blocksize': '1', 'table.file.compress.type': 'none' },
  });
  await client.tables.create('small');
  await client.write('small', [row('v')]);
  await client.write(
    'big',
    Array.from({ length: 3000 }, (_, i) =>
      new Mutation(`row ${1000 + i}`).put('f', 'q', i === 2999 ? 'needle' : 'hay'),
    ),
  );
  await client.tables.flush('big');

  slow = true;
  const nextPage = pager(cluster, { table: 'big', iterators: [iterators.grep({ term: 'needle' })] });
  const pages = [];
  do {
    const [page, other] = await Promise.all([nextPage(), linesOf(client.scan('small'))]);
    expect(other).toHaveLength(3);
    pages.push(page);
  } while (pages.at(-1).continuation !== undefined);
  slow = false;

  expect(spentMs).toBeGreaterThan(60_000);
  expect(pages.length).toBeGreaterThan(40);
  expect(pages.flatMap(({ values }) => values)).toEqual(['needle']);
  expect(cluster.servers[0].parts.lease.isGood).toBe(true);
});

test('a missing or damaged file is an error that names it, never a shorter result', async () => {
  const { cluster, client } = await startCluster();
  const { objects } = cluster.storage;
  await client.tables.create('t');
  await client.write('t', [row('v')]);
  await client.tables.flush('t');
  const { name, size } = (await collect(objects.list('tables/'))).find((each) => each.name.endsWith('.rf'));
  const damaged = (await objects.get(name, 0, size)).slice();
  damaged[20] ^= 1;

  await objects.delete([name]);
  await expect(client.scan('t').toArray()).rejects.toMatchObject({
    code: 'OBJECT_MISSING',
    message: expect.stringContaining(name),
  });
  await objects.putIfAbsent(name, damaged);
  await expect(client.scan('t').toArray()).rejects.toMatchObject({
    code: 'CORRUPT',
    message: expect.stringContaining(name),
  });
  await expect(client.tables.compact('t')).rejects.toMatchObject({
    code: 'CORRUPT',
    message: expect.stringContaining(name),
  });
});

test('with table.delete.behavior=fail, a scan fails at a delete until a compaction has removed it', async () => {
  const { client } = await startCluster();
  await client.tables.create('t', { properties: { 'table.delete.behavior': 'FAIL' } });
  await client.write('t', [new Mutation('a').put('f', 'q', 'v'), new Mutation('b').putDelete('f', 'q')]);
  expect(await client.get('t', 'a')).toBeDefined();
  await expect(client.count('t')).rejects.toThrow(/table.delete.behavior is fail/);
  await client.tables.compact('t');
  expect(await client.count('t')).toEqual({ rows: 1, entries: 1 });
});
