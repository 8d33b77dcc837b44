// How calls share a server's thread and memory.
import { expect, test } from 'vitest';
import { MiB } from '../../../lib/base/limits.ts';
import { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { iterators, Mutation, Range } from '../../../lib/client/index.ts';
import { GROUP_ENTRIES } from '../../../lib/wal/writer.ts';
import { Workspace } from '../../../tserver-fargate/cluster/workspace.ts';
import { linesOf, startCluster } from '../../support/cluster.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

const { clock } = systemRuntime();

test('parties get equal time, whatever the number and the length of their steps', async () => {
  let nowMs = 0;
  const yields = new YieldQueue({ ...clock, yield: () => clock.yield(), monotonicMs: () => nowMs });
  const usedMs = { many: 0, slow: 0, one: 0 };
  const work = async (party, stepMs) => {
    while (nowMs < 3000) {
      await yields.wait(party);
      if (nowMs < 3000) usedMs[party] += stepMs;
      nowMs += stepMs;
    }
  };
  await Promise.all([...Array.from({ length: 100 }, () => work('many', 2)), work('slow', 50), work('one', 2)]);
  for (const ms of Object.values(usedMs)) expect(Math.abs(ms - 1000)).toBeLessThanOrEqual(50);
});

/** Calls that stay in a workspace until they are told to leave. */
function occupying(maxBytes) {
  const workspace = new Workspace(clock, maxBytes);
  const inside = new Set();
  const call = (party, bytes = 0, allowedMs = 600_000) =>
    Deadline.after(clock, allowedMs, 'The call', (deadline) =>
      workspace.use({ party, deadline }, async (claim) => {
        await claim(bytes);
        const stay = { party, ...deferred() };
        inside.add(stay);
        await stay.promise;
        inside.delete(stay);
      }),
    );
  const parties = async () => {
    await clock.yield();
    return [...inside].map(({ party }) => party);
  };
  const leaveAll = async () => {
    for (const stay of [...inside]) stay.resolve();
    return parties();
  };
  return { call, parties, leaveAll };
}

test('however many calls some parties make, there is room for the next, and all are served in the end', async () => {
  const { call, parties, leaveAll } = occupying(32 * MiB);
  const calls = [...'abc'].flatMap((party) => Array.from({ length: 200 }, () => call(party)));
  expect((await parties()).length).toBeLessThan(64);
  calls.push(call('late'));
  expect(await parties()).toContain('late');
  while ((await leaveAll()).length > 0);
  await Promise.all(calls);
});

test('calls that need more than their share run one at a time, by turns among parties, beside small ones', async () => {
  const { call, parties, leaveAll } = occupying(32 * MiB);
  const calls = [...'aaab'].map((party) => call(party, 100 * MiB));
  await expect(call('a', 100 * MiB, 20)).rejects.toMatchObject({ code: 'BUSY' });
  calls.push(call('small'));
  expect([await parties(), await leaveAll(), await leaveAll(), await leaveAll()].map(String)).toEqual([
    'a,small',
    'b',
    'a',
    'a',
  ]);
  await leaveAll();
  await Promise.all(calls);
});

test.for(['overwritten', 'deleted'])('a lookup does not read all versions of a cell that is %s', (how) =>
  scenario({ servers: 1 }, async (stage) => {
    const { tables } = stage.client;
    await tables.setProperties('t', {
      'table.file.compress.blocksize': '2K',
      'table.cache.block.enable': 'false',
      'table.file.compress.type': 'none',
    });
    await tables.attachIterator('t', iterators.versioning({ maxVersions: 2 }), { scopes: ['scan'] });
    const versions = Array.from({ length: 20_000 }, (_, i) =>
      new Mutation('r').put('f', 'b', `${i}`.padEnd(100), { timestamp: i }),
    );
    await stage.client.write('t', [...versions, new Mutation('r').put('f', 'a', '').put('f', 'c', '')]);
    await tables.flush('t');
    if (how === 'deleted') await stage.client.write('t', new Mutation('r').putDelete('f', 'b'));

    const expected = [
      'r f:a ',
      ...(how === 'deleted' ? [] : ['19999', '19998'].map((value) => `r f:b ${value.padEnd(100)}`)),
      'r f:c ',
    ];
    const reads = stage.watch(at.objectIsRead('tables/'));
    expect(await linesOf(stage.client.scan('t', { range: Range.exact('r') }))).toEqual(expected);
    const ranges = ['a', 'b', 'c'].map((qualifier) => Range.exact('r', 'f', qualifier));
    expect(await linesOf(stage.client.batchScan('t', { ranges }))).toEqual(expected);
    const [{ files }] = await stage.tablets();
    const blockBytes = reads.calls.filter(({ args }) => args[1] + args[2] < files[0].size).map(({ args }) => args[2]);
    expect(blockBytes.reduce((sum, bytes) => sum + bytes)).toBeLessThan(files[0].size / 4);
  })(),
);

function wideMutation(row) {
  const mutation = new Mutation(row);
  for (let i = 0; i <= GROUP_ENTRIES; i++) mutation.put('f', `${i}`, 'large');
  return mutation;
}

test('a mutation that is applied in steps is seen whole or not at all, and keeps its place among others', async () => {
  const { client } = await startCluster();
  await client.tables.create('t');
  await client.write('t', new Mutation('r').put('f', '0', 'before'));
  const ends = { columns: ['0', `${GROUP_ENTRIES}`].map((qualifier) => ({ family: 'f', qualifier })), isolated: true };
  const seen = new Set();
  let isWritten = false;
  const writing = client.write('t', wideMutation('r')).then(() => {
    isWritten = true;
  });
  while (!isWritten) seen.add(String(await linesOf(client.scan('t', ends))));
  await writing;
  seen.add(String(await linesOf(client.scan('t', ends))));
  expect([...seen]).toEqual(['r f:0 before', `r f:0 large,r f:${GROUP_ENTRIES} large`]);
  await client.write('t', new Mutation('r').put('f', '0', 'after'));
  expect(await linesOf(client.scan('t', ends))).toEqual(['r f:0 after', `r f:${GROUP_ENTRIES} large`]);
});

test(
  'such a mutation survives a crash exactly once, although a flush ran while it was on its way',
  scenario({ servers: 1 }, async (stage) => {
    await stage.put('a');
    const spill = stage.holdEvery(at.groupIsSpilled);
    const writing = stage.client.write('t', wideMutation('r'));
    await spill.reached();
    await stage.client.tables.flush('t');
    const flushes = stage.holdEvery(at.fileIsUploaded);
    await spill.release();
    await writing;
    await stage.put('z');
    const flushing = stage.client.tables.flush('t');
    await flushes.reached();
    stage.cluster.kill(await stage.owner());
    flushes.end();
    await stage.cluster.addServer();
    await flushing;
    expect(await stage.rows()).toEqual(['a', ...Array(GROUP_ENTRIES + 1).fill('r'), 'z']);
  }),
);

test(
  'two servers that each forward a write too large for its share do not wait for each other',
  scenario({ servers: 2, splits: ['m'], site: { 'tserver.memory.requests.max': '24M' } }, async (stage) => {
    const clients = await Promise.all(
      (await stage.tablets()).map(({ owner }) => stage.cluster.connect({ url: owner.url })),
    );
    const startMs = stage.world.nowMs;
    await Promise.all([clients[0].write('t', wideMutation('z')), clients[1].write('t', wideMutation('a'))]);
    expect(stage.world.nowMs - startMs).toBeLessThan(1000);
  }),
);
