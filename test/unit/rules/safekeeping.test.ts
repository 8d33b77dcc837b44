import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { collect } from '../../../lib/base/collections.ts';
import { iterators, Mutation } from '../../../lib/client/index.ts';
import { at } from '../../support/points.ts';
import { scenario } from '../../support/scenario.ts';

const MINUTE_MS = 60_000;
const COLLECTING = { site: { 'gc.grace': '0' } };

async function dataFiles({ cluster }) {
  await cluster.runJob('gc');
  return (await collect(cluster.storage.objects.list('tables/'))).filter(({ name }) => name.endsWith('.rf'));
}

test(
  'a conditional write whose server dies before it answers gets its first outcome',
  scenario({}, async (stage) => {
    const outcomes = [];
    for (const value of [undefined, 'other']) {
      const owner = await stage.owner();
      const replies = stage.loseReplies(at.conditionalWriteIsCalled.on(owner));
      const outcome = stage.client.writeIf('t', new Mutation('r').put('f', 'q', 'mine'), [
        { family: 'f', qualifier: 'q', value },
      ]);
      await replies.reached();
      await stage.cluster.addServer();
      const retries = stage.loseCalls(at.conditionalWriteIsCalled);
      stage.cluster.kill(owner);
      // If the condition were tested again, it would now give the opposite.
      await stage.put('r', 'other', await stage.cluster.connect());
      retries.end();
      outcomes.push(await outcome);
      await stage.put('r', 'neither');
    }
    expect(outcomes).toEqual(['accepted', 'rejected']);
  }),
);

test(
  'a snapshot outlives compactions, collection and its table, with splits and settings, and its deletion frees its files',
  scenario({ ...COLLECTING, splits: ['m'] }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await tables.setProperty('t', 'table.file.max', '7');
    await Promise.all([stage.put('a'), stage.put('z')]);
    await snapshots.create('before');
    await stage.put('later');
    await tables.compact('t');
    await expect(snapshots.restore('before', 't')).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
    await expect(snapshots.create('before')).rejects.toThrow('Snapshot before exists');
    await tables.delete('t', { purge: true });
    expect(await dataFiles(stage)).toHaveLength(2);
    expect([await tables.list(), await snapshots.list()]).toMatchObject([
      ['!METADATA'],
      [{ name: 'before', ready: true, tables: ['t'] }],
    ]);

    await snapshots.restore('before', 't');
    expect([await stage.rows(), (await tables.listSplits('t')).map(toText)]).toEqual([['a', 'z'], ['m']]);
    expect(await tables.getProperties('t')).toMatchObject({ 'table.file.max': '7' });
    await tables.delete('t', { purge: true });
    await snapshots.delete('before');
    await stage.until(async () => (await dataFiles(stage)).length === 0);
  }),
);

test(
  'a snapshot of all tables leaves out one that is deleted meanwhile, and a cancelled one leaves nothing',
  scenario(COLLECTING, async (stage) => {
    const { tables, snapshots } = stage.client;
    await tables.create('other');
    await stage.put('a');
    let flushing = stage.holdBefore(at.flushCommits);
    const cancelled = await snapshots.create('cancelled', { wait: false });
    await flushing.reached();
    await cancelled.cancel();
    await expect(cancelled.wait()).rejects.toMatchObject({ code: 'CANCELLED' });
    await flushing.release();
    await stage.settle();

    await stage.put('b');
    flushing = stage.holdBefore(at.flushCommits);
    const taking = await snapshots.create('all', { wait: false });
    await flushing.reached();
    const deleted = tables.delete('t', { purge: true });
    await stage.until(async () => !(await tables.list()).includes('t'));
    await flushing.release();
    await deleted;
    await taking.wait();
    expect(await snapshots.list()).toMatchObject([{ name: 'all', tables: ['other'] }]);
    await stage.until(async () => (await dataFiles(stage)).length === 0);
  }),
);

test(
  'a snapshot of all tables leaves out one that is purged while its flush waits for another',
  scenario({ servers: 2, splits: ['m'] }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await stage.balanced();
    for (const row of ['a', 'z']) await stage.put(row);
    const flushing = stage.holdEvery(at.flushCommits);
    await tables.flush('t', { wait: false });
    await stage.until(() => flushing.calls.length === 2);
    for (const row of ['b', 'y']) await stage.put(row);
    const asking = stage.watch(at.flushIsAskedFor);
    const taking = await snapshots.create('all', { wait: false });
    await asking.reached();
    const deleted = tables.delete('t', { purge: true });
    await stage.until(async () => !(await tables.list()).includes('t'));
    await flushing.release();
    await Promise.all([deleted, taking.wait()]);
    expect(await snapshots.list()).toMatchObject([{ name: 'all', tables: [] }]);
  }),
);

test(
  'the schedule takes snapshots, and keeps the latest and any that a user took',
  scenario({ servers: 1 }, async (stage) => {
    const { instance, snapshots } = stage.client;
    await snapshots.create('mine');
    await instance.setProperties({ 'master.snapshot.interval': '1m', 'master.snapshot.keep': '2' });
    await stage.elapse(3.5 * MINUTE_MS);
    const [mine, older, newer, ...more] = await snapshots.list();
    expect([mine.name, older.scheduled, newer.tables, more]).toEqual(['mine', true, ['t'], []]);
    expect(Math.round((older.createdMs - mine.createdMs) / MINUTE_MS)).toBe(2);
  }),
);

test(
  'a deleted table can be brought back within its window, and not after it',
  scenario({ servers: 1, site: { ...COLLECTING.site, 'table.undelete.window': '2m' } }, async (stage) => {
    const { tables, snapshots } = stage.client;
    await stage.put('a');
    await tables.delete('t');
    await tables.create('t');
    await stage.elapse(MINUTE_MS);
    expect([await snapshots.listDeleted(), await dataFiles(stage)]).toMatchObject([[{ table: 't' }], [{}]]);
    await expect(snapshots.undelete('t')).rejects.toMatchObject({ code: 'TABLE_EXISTS' });
    await snapshots.undelete('t', { as: 'back' });
    expect(await stage.client.scan('back').toArray()).toHaveLength(1);

    await tables.delete('back');
    await stage.elapse(2.1 * MINUTE_MS);
    await expect(snapshots.undelete('back')).rejects.toThrow('No deleted table back is being kept');
    expect(await dataFiles(stage)).toEqual([]);
  }),
);

test(
  'an idle table with an age-off filter shrinks to nothing by itself, and its files are not read for that',
  scenario({ ...COLLECTING, servers: 1, splits: ['m'] }, async (stage) => {
    await stage.client.tables.attachIterator('t', iterators.ageOff({ ttlMs: 10 * MINUTE_MS }));
    await Promise.all([stage.put('a'), stage.put('z')]);
    await stage.elapse(9 * MINUTE_MS);
    expect(await dataFiles(stage)).toHaveLength(2);
    const calls = stage.record();
    await stage.elapse(1.1 * MINUTE_MS);
    expect(await dataFiles(stage)).toEqual([]);
    expect(calls.filter(({ port, method }) => port === 'objects' && method === 'get')).toEqual([]);
  }),
);

test(
  'an expired file is not dropped while its delete markers could still hide something from a scan',
  scenario({ servers: 1 }, async (stage) => {
    const { tables } = stage.client;
    await tables.setProperty('t', 'table.compaction.major.ratio', '100');
    await stage.client.write('t', [
      new Mutation('gone').put('f', 'q', 'v', { timestamp: 1 }),
      new Mutation('kept').put('f', 'q', 'v'),
    ]);
    await tables.flush('t');
    await stage.client.write('t', new Mutation('gone').putDelete('f', 'q', { timestamp: 2 }));
    await tables.flush('t');
    await tables.attachIterator('t', iterators.ageOff({ ttlMs: 60 * MINUTE_MS }), { scopes: ['majc'] });
    await stage.elapse(MINUTE_MS);
    expect(await stage.rows()).toEqual(['kept']);
  }),
);

test(
  'an idle tablet is compacted once for what has expired in some columns, and once for rows that were deleted',
  scenario(
    { servers: 1, site: { 'table.compaction.major.everything.idle': '30s', 'table.file.compress.blocksize': '100' } },
    async (stage) => {
      const { tables } = stage.client;
      const rows = Array.from({ length: 100 }, (_, i) => `r${100 + i}`);
      const compactions = async () => {
        const calls = stage.record();
        await stage.elapse(3 * MINUTE_MS);
        const written = calls.filter(({ method, args }) => method === 'put' && args[0].endsWith('.rf'));
        return [written.length, (await tables.listTablets('t'))[0].entries];
      };
      await tables.attachIterator('t', {
        priority: 5,
        name: 'old',
        type: 'ColumnAgeOffFilter',
        options: { brief: '60000' },
      });
      await stage.client.write(
        't',
        rows.map((row) => new Mutation(row).put('brief', '', row).put('lasting', '', row)),
      );
      await tables.flush('t');
      expect(await compactions()).toEqual([1, 100]);
      await tables.deleteRows('t', { start: 'r109' });
      expect(await compactions()).toEqual([1, 10]);
    },
  ),
);

test(
  'small neighbours are merged when the table asks for that',
  scenario({ splits: [...'bdfh'] }, async (stage) => {
    const { tables } = stage.client;
    await stage.put('e', stage.world.random.bytes(5000));
    await tables.flush('t');
    await tables.setProperty('t', 'table.merge.threshold', '4K');
    await stage.elapse(MINUTE_MS);
    expect([(await tables.listSplits('t')).map(toText), await stage.rows()]).toEqual([['d', 'f'], ['e']]);
  }),
);
