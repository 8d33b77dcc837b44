// Sorting the logs of servers that die together, and what the master's jobs may cost meanwhile.

import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { leftovers } from '../../simulation/storage-checks.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const ROWS = [...'ahoz'];
const FOUR = { servers: 4, splits: ['g', 'n', 't'] };

const writeAll = (stage, suffix = '') =>
  stage.client.write(
    't',
    ROWS.map((row) => new Mutation(row + suffix).put('f', 'q', 'v')),
  );
const killAll = (stage, spared = undefined) => {
  for (const each of [...stage.cluster.servers]) if (each !== spared) stage.cluster.kill(each);
};

function startedJobs(stage, name) {
  const startedMs = [];
  stage.cluster.losesJob = (each) => void (each === name && startedMs.push(stage.world.nowMs));
  return startedMs;
}

test(
  'one pass over the stream serves the logs of servers that die together, and then each is sorted by a job of its own',
  scenario(FOUR, async (stage) => {
    await writeAll(stage);
    const [reads, jobs] = [stage.watch(at.logIsRead()), startedJobs(stage, 'recovery-sort')];
    killAll(stage, await stage.cluster.master());
    expect(await stage.rows()).toEqual(ROWS);
    expect(new Set(reads.calls.map(({ process }) => process)).size).toBe(1);
    expect(jobs).toHaveLength(3);
  }),
);

test(
  'a master that was no standby needs little more than one lease to find out who died with its predecessor',
  scenario({ servers: 8, splits: [...'bcdefgh'] }, async (stage) => {
    await stage.elapse(3 * LEASE_MS);
    const master = await stage.cluster.master();
    const others = [...stage.cluster.servers].filter((each) => each !== master);
    killAll(stage, others.sort((a, b) => (a.server.id < b.server.id ? -1 : 1)).at(-1));
    const killedMs = stage.world.nowMs;
    await stage.rows();
    expect(stage.world.nowMs - killedMs).toBeLessThan(2 * LEASE_MS);
  }),
);

test(
  'a lost log is read again only a few times, and only up to its first markers',
  scenario(
    { splits: ['m'], shards: 1, firstFormat: true, site: { 'instance.lease.duration': '80s' } },
    async (stage) => {
      await writeAll(stage);
      await stage.elapse(60_000);
      const survivor = await stage.cluster.master();
      const row = (await stage.tablets())[0].owner.id === survivor.server.id ? 'b' : 'y';
      const jobs = startedJobs(stage, 'recovery-sort');
      killAll(stage, survivor);
      stage.cluster.storage.log.expire();
      await expect(stage.rows()).rejects.toMatchObject({ code: 'DATA_LOSS' });

      // Many pages of other traffic follow, which collection cannot trim while the lost log is there.
      for (let i = 0; i < 500; i++) await stage.put(row);
      const reads = stage.watch(at.logIsRead());
      const before = jobs.length;
      await stage.cluster.runJob('recovery-sort');
      await stage.elapse(3_600_000);
      expect(jobs.length).toBeLessThanOrEqual(10);
      expect(reads.calls.length).toBeLessThanOrEqual(jobs.length - before);
      expect(jobs.at(-1) - jobs.at(-2)).toBeGreaterThan(10 * 60_000);
      await stage.client.tables.delete('t', { purge: true });
    },
  ),
);

test(
  'a tablet for which a log held nothing does not keep that log, and splits without being written to',
  scenario({ servers: 1 }, async (stage) => {
    const flushes = stage.holdEvery(at.fileIsUploaded);
    // The write is logged under the whole tablet's rows, and its receipt covers only the first piece.
    await stage.retrier(['b'], [{ through: 'c' }])();
    await stage.client.tables.addSplits('t', ['m']);
    await flushes.reached();
    killAll(stage);
    flushes.end();
    await stage.cluster.addServer();
    await stage.client.tables.addSplits('t', ['x']);
    expect([await stage.rows(), await stage.tablets()]).toMatchObject([['b'], { length: 3 }]);
  }),
);

/** Runs the scenario once for each reply that the victim gets from a port, and kills it just before that one. */
async function crashAtEveryAwait(options, body) {
  let step = 0;
  for (let struck = true; struck; step++) {
    struck = false;
    await scenario(options, async (stage) => {
      let replies = 0;
      const target = (process, kill = () => Object.assign(process, { dead: true })) => {
        process.interrupt = () => {
          if (replies++ !== step) return false;
          struck = true;
          kill();
          return true;
        };
      };
      const targetJobs = (name) => {
        stage.cluster.ports.intercept = ({ process }) => void (process.name === name && target(process));
      };
      await body(stage, { target, targetJobs });
    })();
  }
  expect(step).toBeGreaterThan(20);
}

test('a server may crash at any await while it spills, copies and moves its checkpoint', () =>
  crashAtEveryAwait({ servers: 1 }, async (stage, { target }) => {
    const owner = await stage.owner();
    target(owner.process, () => {
      stage.cluster.kill(owner);
      // It trims the stream up to the checkpoint, whatever that says.
      void stage.cluster.runJob('gc').then(() => stage.cluster.addServer());
    });
    for (const row of 'abc') await stage.put(row, stage.world.random.bytes(row === 'b' ? 1_100_000 : 10));
    await stage.elapse(1.3 * LEASE_MS);
    owner.process.interrupt = () => false;
    expect(await stage.rows()).toEqual([...'abc']);
  }));

test('a recovery of several logs may crash at any await, and so may the collection of what it leaves', async () => {
  for (const job of ['recovery-sort', 'gc']) {
    await crashAtEveryAwait({ servers: 2, splits: ['m'], jobMemoryBytes: 3000 }, async (stage, { targetJobs }) => {
      await writeAll(stage);
      await stage.elapse(LEASE_MS);
      await writeAll(stage, '2');
      killAll(stage);
      targetJobs(job);
      await stage.cluster.addServer();
      const expected = ROWS.flatMap((row) => [row, `${row}2`]);
      expect(await stage.rows()).toEqual(expected);
      await stage.client.tables.flush('t');
      for (let runs = 0; job === 'gc' && (runs === 0 || (await leftovers(stage.cluster)).length > 0); runs++) {
        expect(runs).toBeLessThan(4);
        stage.cluster.startJob('gc', {});
        await stage.elapse(LEASE_MS / 2);
      }
      expect(await stage.rows()).toEqual(expected);
    });
  }
}, 300_000);

test(
  'while a sort keeps failing, as on a full disk, purging the table frees its space',
  scenario({ servers: 1, site: { 'gc.grace': '0', 'gc.cycle.delay': '1m' } }, async (stage) => {
    const { cluster, client } = stage;
    await stage.put('flushed');
    await client.tables.flush('t');
    await client.tables.create('u');
    await client.write('u', new Mutation('r').put('f', 'q', 'v'));
    await client.tables.flush('u');
    await stage.put('logged');
    const full = stage.failEvery(at.runIsStored);
    cluster.kill(await stage.owner());
    await cluster.addServer();
    await full.reached();
    const sorts = startedJobs(stage, 'recovery-sort');
    for (const table of ['u', 't']) await client.tables.delete(table, { purge: true });
    await stage.elapse(10 * 60_000);
    const left = await collect(cluster.storage.objects.list('tables/'));
    expect(left).toEqual([]);
    expect(sorts.length).toBeLessThan(10);
  }),
);

test.each([0, 12_000])(
  'an upgrade, a gap in the copies, resharding and a killed sorter lose nothing, with a death %i ms later',
  (delayMs) =>
    scenario({ servers: 3, splits: ['h', 'p'], firstFormat: true, jobMemoryBytes: 4 * MiB }, async (stage) => {
      const { cluster, world, client } = stage;
      const written = [];
      const write = async (bytes = 10) => {
        for (const prefix of 'akz') {
          written.push(`${prefix}${written.length}`);
          await stage.put(written.at(-1), world.random.bytes(prefix === 'a' ? bytes : 10));
        }
      };
      await write();
      await client.instance.upgrade();
      await write(1_100_000);
      await client.tables.flush('t');
      await write();
      await stage.elapse(LEASE_MS);
      const [left, right] = cluster.storage.log.split('shard-0');
      const failing = stage.failEvery(at.logIsCopied);
      for (let i = 0; i < 140; i++) await write(250 * KiB);
      await failing.reached();
      failing.end();
      await write();
      await stage.elapse(delayMs);
      await cluster.runJob('gc');
      const reading = stage.holdBefore(at.logIsRead());
      for (const each of [...cluster.servers]) cluster.kill(each);
      await cluster.addServer();
      (await reading.reached()).process.dead = true;
      cluster.storage.log.merge(left, right);
      await cluster.runJob('gc');
      expect(await stage.rows()).toEqual(written.sort());
    })(),
);
