import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { leaseRef } from '../../../lib/metadata/leases.ts';
import { NEWEST_FORMAT } from '../../../lib/metadata/stored/envelope.ts';
import { leftovers } from '../../simulation/storage-checks.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const NO_GRACE = { 'gc.grace': '0' };
const filesIn = async (stage) =>
  (await collect(stage.cluster.storage.objects.list('tables/')))
    .map(({ name }) => name)
    .filter((name) => name.endsWith('.rf'));

test.each([
  ['fails after its effect', 'holdAfter'],
  ['lands long after its time-out', 'holdBefore'],
])('a flush whose commit %s takes effect once', (_, hold) =>
  scenario({ site: NO_GRACE }, async (stage) => {
    await stage.put('a');
    const commit = stage[hold](at.flushCommits);
    await Promise.all([commit.fail(), stage.client.tables.flush('t')]);
    await stage.client.tables.compact('t');
    await commit.land();
    await stage.settle();
    await stage.cluster.runJob('gc');
    expect(await stage.rows()).toEqual(['a']);
    expect(await leftovers(stage.cluster)).toEqual([]);
  })(),
);

test(
  'a create whose reply is lost succeeds, once',
  scenario({}, async ({ cluster, client }) => {
    let lost = 0;
    cluster.network.losesReply = (_, { method }) => method === 'tables.create' && ++lost === 1;
    await client.tables.create('other');
    expect([lost, ...(await client.tables.ids()).values()]).toEqual([2, '!0', '2', '1']);
  }),
);

test(
  'garbage collection leaves an upload alone while its server lives',
  scenario({ site: NO_GRACE }, async (stage) => {
    await stage.put('a');
    const uploading = stage.holdAfter(at.fileIsUploaded);
    const flushed = stage.client.tables.flush('t');
    await uploading.reached();
    await stage.cluster.runJob('gc');
    await uploading.release();
    await flushed;
    expect([await stage.rows(), (await filesIn(stage)).length]).toEqual([['a'], 1]);
  }),
);

test(
  "a dead server's upload is collected, even if it lands after its record has gone",
  scenario({ site: NO_GRACE }, async (stage) => {
    await stage.put('a');
    const uploading = stage.holdBefore(at.fileIsUploaded);
    await stage.client.tables.flush('t', { wait: false });
    const [orphan] = (await uploading.reached()).args;
    stage.cluster.kill(await stage.owner());
    await stage.client.tables.flush('t');
    await stage.cluster.runJob('gc');
    await uploading.land();
    expect(await filesIn(stage)).toContain(orphan);
    await stage.cluster.runJob('gc');
    expect(await filesIn(stage)).not.toContain(orphan);
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'a file that a split shared stays until the last tablet lets go of it, and for the grace period after',
  scenario({ site: { 'gc.grace': '1m' } }, async (stage) => {
    for (const row of 'az') await stage.put(row);
    await stage.client.tables.flush('t');
    const [shared] = await filesIn(stage);
    await stage.client.tables.addSplits('t', ['m']);
    const keptAfter = async (waitMs) => {
      await stage.elapse(waitMs);
      await Promise.all([stage.cluster.runJob('gc'), stage.cluster.runJob('gc')]);
      return (await filesIn(stage)).includes(shared);
    };
    await stage.client.tables.compact('t', { end: 'm' });
    expect(await keptAfter(61_000)).toBe(true);
    await stage.client.tables.compact('t', { start: 'm' });
    expect([await keptAfter(0), await keptAfter(61_000)]).toEqual([true, false]);
    expect(await stage.rows()).toEqual(['a', 'z']);
  }),
);

test(
  'a reader that meets a deleted file reloads the tablet and goes on',
  scenario({ site: NO_GRACE }, async (stage) => {
    await stage.put('a');
    await stage.client.tables.flush('t');
    const [replaced] = await filesIn(stage);
    const reading = stage.holdBefore(at.objectIsRead(replaced));
    const rows = stage.rows();
    await reading.reached();
    await stage.client.tables.compact('t');
    await stage.cluster.runJob('gc');
    expect(await filesIn(stage)).not.toContain(replaced);
    await reading.release();
    expect(await rows).toEqual(['a']);
  }),
);

test(
  'a split revives no row that one of its halves has dropped',
  scenario({}, async (stage) => {
    for (const row of 'az') await stage.put(row);
    await stage.client.tables.flush('t');
    await stage.client.tables.addSplits('t', ['m']);
    await stage.client.tables.compact('t', { end: 'm', iterators: [iterators.grep({ term: 'nothing' })] });
    await stage.client.tables.compact('t');
    expect(await stage.rows()).toEqual(['z']);
  }),
);

test(
  'a tablet over its threshold is split near its middle and spread, but one that a row dominates stays whole',
  scenario({ site: { 'table.split.threshold': '30K', 'table.file.compress.blocksize': '500' } }, async (stage) => {
    const { client, world } = stage;
    await client.tables.create('wide');
    for (const table of ['t', 'wide']) {
      const mutation = (i) =>
        new Mutation(table === 't' ? `row ${100 + i}` : 'only').put('f', `${i}`, world.random.bytes(500));
      await client.write(
        table,
        Array.from({ length: 80 }, (_, i) => mutation(i)),
      );
      await client.tables.flush(table);
    }
    await stage.until(async () => (await stage.tablets()).length > 1);
    await stage.settle(30_000);
    const tablets = await client.tables.listTablets('t');
    expect(tablets.map(({ entries }) => Math.round(entries / 10))).toEqual([4, 4]);
    expect(tablets[0].server).not.toBe(tablets[1].server);
    expect(await client.tables.listSplits('wide')).toEqual([]);
  }),
);

test(
  'a master that stalls in the middle of an operation, and comes back, repeats none of it',
  scenario({ servers: 3, splits: Array.from({ length: 40 }, (_, i) => `r${10 + i}`) }, async (stage) => {
    await stage.client.write(
      't',
      Array.from({ length: 41 }, (_, i) => new Mutation(`r${10 + i}`).put('f', 'q', 'v')),
    );
    await stage.client.tables.flush('t');
    const master = await stage.cluster.master();
    const uploads = stage.watch(at.fileIsUploaded);
    const stalled = stage.holdBefore(at.operationAdvances('compact'));
    const compacted = stage.client.tables.compact('t');
    await stalled.reached();
    master.process.pause(3 * LEASE_MS);
    await compacted;
    await stalled.release();
    await master.server.ended;
    await stage.settle();
    expect(uploads.calls).toHaveLength(41);
    expect(await leftovers(stage.cluster)).not.toContain('an unfinished compact');
    expect(await stage.rows()).toHaveLength(41);
  }),
);

test(
  'an idle master reads no tablet',
  scenario({ servers: 3, splits: [...'bcdefg'] }, async (stage) => {
    const calls = stage.record();
    await stage.elapse(5000);
    const reads = calls
      .filter(({ method }) => method !== 'commit')
      .map(({ args: [target] }) => target?.partition ?? target);
    expect(reads).toContain('leases');
    expect(reads.filter((partition) => String(partition).startsWith('tablets/'))).toEqual([]);
  }),
);

test(
  'a record of a newer format is refused with a clear message, and left as it is',
  scenario({ servers: 1 }, async ({ cluster }) => {
    const key = { partition: 'leases', sort: Buffer.from('future') };
    const value = Buffer.from([0, 0, 0, 0, NEWEST_FORMAT + 1, 1, 2, 3]);
    value.writeUInt32LE(crc32(value.subarray(4)));
    await cluster.storage.records.commit('future', [{ key, expected: undefined, action: value }]);
    await expect(cluster.store.get(leaseRef('future'))).rejects.toMatchObject({
      code: 'NEWER_FORMAT',
      message: expect.stringContaining('Use the newer release'),
    });
    await expect(cluster.runJob('recovery-sort')).rejects.toMatchObject({ code: 'NEWER_FORMAT' });
    expect((await cluster.storage.records.get(key)).version).toBe('future');
  }),
);
