// What a garbage collection reads, which must follow what there is to delete and not what there is.
import { expect, test } from 'vitest';
import { SWEPT_PER_RUN } from '../../../lambdas/gc/files.ts';
import { collect } from '../../../lib/base/collections.ts';
import { fileName, putBriefly, registerUpload } from '../../../lib/metadata/files.ts';
import { CANDIDATE_PARTITIONS, LOG_SWEEPS } from '../../../lib/metadata/garbage.ts';
import { GC_RUNS } from '../../../lib/metadata/gc-runs.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const QUIET = { servers: 1, site: { 'gc.cycle.delay': '1d', 'gc.grace': '0', 'instance.lease.duration': '80s' } };
const names = async (stage, prefix) =>
  (await collect(stage.cluster.storage.objects.list(prefix))).map(({ name }) => name);

/** Files that are being uploaded, and whose names sort before those of the table `t`. */
async function addPinnedFiles(stage, from, to) {
  const { store, storage } = stage.cluster;
  const pinnedBy = (await stage.owner()).server.id;
  for (let i = from; i < to; i++) {
    const name = fileName('0', [...i.toString(16).padStart(6, '0')].reverse().join(''), 'rf');
    await putBriefly(store, storage.objects, name, new Uint8Array(1), { pinnedBy });
  }
}

async function callsOfRun(stage) {
  const calls = stage.record();
  await stage.cluster.runJob('gc');
  return calls.filter(({ process }) => process.name === 'gc');
}

test(
  'a replaced file goes in the next run, however far the sweep is from it, and a run asks no more for more files',
  scenario(QUIET, async (stage) => {
    await addPinnedFiles(stage, 0, 1.1 * SWEPT_PER_RUN);
    await stage.put('a');
    await stage.client.tables.flush('t');
    const [{ name: replaced }] = (await stage.tablets())[0].files;
    await stage.client.tables.compact('t');
    const { length: few } = await callsOfRun(stage);
    expect(await names(stage, 'tables/1/')).not.toContain(replaced);
    for (const partition of CANDIDATE_PARTITIONS) expect(await stage.cluster.store.list(partition)).toEqual([]);

    await addPinnedFiles(stage, 1.1 * SWEPT_PER_RUN, 2.5 * SWEPT_PER_RUN);
    expect((await callsOfRun(stage)).length).toBeLessThanOrEqual(few);
  }),
);

test(
  'the sweep goes on from run to run, finds what never was a candidate, and counts whole rounds',
  scenario(QUIET, async (stage) => {
    const { store, storage } = stage.cluster;
    await addPinnedFiles(stage, 0, SWEPT_PER_RUN + 10);
    const [orphan, abandoned] = ['a', 'b'].map((id) => fileName('z', id, 'rf'));
    await registerUpload(store, abandoned, { pinnedBy: 'a dead server' });
    for (const name of [orphan, abandoned]) await storage.objects.putIfAbsent(name, new Uint8Array(1));
    await stage.cluster.runJob('gc');
    expect(await names(stage, 'tables/z/')).toHaveLength(2);
    for (let run = 0; run < 2; run++) await stage.cluster.runJob('gc');
    expect(await names(stage, 'tables/z/')).toEqual([]);
    expect((await store.get(GC_RUNS))[0].files).toEqual({ deleted: 0, inUse: 0, waiting: SWEPT_PER_RUN + 10 });
  }),
);

test(
  "a log's objects are listed from after those that went long ago, and one that lands late still goes",
  scenario(QUIET, async (stage) => {
    const late = stage.holdBefore(at.groupIsSpilled);
    const spillAndFlush = async () => {
      await stage.put('a', stage.world.random.bytes(1_100_000));
      await stage.client.tables.flush('t');
      await stage.elapse(60_000);
    };
    const listings = async () =>
      (await callsOfRun(stage)).filter(({ method, args }) => method === 'list' && args[0].startsWith('logs/'));
    await spillAndFlush();
    await listings();
    await late.land();
    expect(await names(stage, 'logs/')).toHaveLength(1);
    await stage.elapse(11 * 60_000);
    await listings();
    expect(await names(stage, 'logs/')).toEqual([]);
    expect(await listings()).toEqual([]);

    await spillAndFlush();
    expect((await listings()).map(({ args: [, after] }) => after)).toEqual([
      expect.stringMatching(/copy-0+1$/),
      expect.stringMatching(/spill-0+1$/),
    ]);
    expect(await names(stage, 'logs/')).toEqual([]);
  }),
);

test(
  'a log that has been freed is watched for an hour, and then forgotten',
  scenario(QUIET, async (stage) => {
    const { cluster } = stage;
    const late = stage.holdBefore(at.groupIsSpilled);
    await stage.put('a', stage.world.random.bytes(1_100_000));
    const { server } = await stage.owner();
    await server.stop();
    await cluster.runJob('gc');
    await late.land();
    await stage.elapse(LEASE_MS);
    await cluster.runJob('gc');
    expect([await stage.logs(), await names(stage, 'logs/')]).toEqual([[], []]);
    await stage.elapse(3_600_000);
    await cluster.runJob('gc');
    expect(await cluster.store.list(LOG_SWEEPS)).toEqual([]);
  }),
);
