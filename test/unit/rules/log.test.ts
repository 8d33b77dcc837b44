import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { UNLIMITED_PACE } from '../../../lib/storage/ports.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

/** A slow append gets no twin, so a test can hold one record up. */
const PATIENT = { ports: { pace: UNLIMITED_PACE } };

const lossOf = (stage) =>
  expect(stage.rows()).rejects.toMatchObject({ code: 'DATA_LOSS', message: expect.stringContaining('lacks record') });

test(
  'records that become durable out of order are applied and acknowledged in order',
  scenario(PATIENT, async (stage) => {
    const done = [];
    const slow = stage.holdBefore(at.recordIsAppended);
    const first = stage.put('a').then(() => done.push('a'));
    await slow.reached();
    const second = stage.put('b').then(() => done.push('b'));
    await stage.pass(at.recordIsAppended);
    await stage.settle(500);
    expect([done, await stage.rows()]).toEqual([[], []]);
    await slow.release();
    await Promise.all([first, second]);
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'an append that failed after its effect is stored twice, and recovered once',
  scenario({}, async (stage) => {
    await Promise.all([stage.holdAfter(at.recordIsAppended).fail(), stage.put('a')]);
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'a second crash during recovery loses nothing from either log',
  scenario({ servers: 3 }, async (stage) => {
    await stage.put('a');
    const flushes = stage.holdEvery(at.fileIsUploaded);
    stage.cluster.kill(await stage.owner());
    await stage.put('b');
    await flushes.reached();
    expect((await stage.tablets())[0]).toMatchObject({ files: [], logs: [{}, {}] });
    await stage.cluster.runJob('gc');
    stage.cluster.kill(await stage.owner());
    flushes.end();
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'a replay repeats nothing that was flushed, and misses nothing written during the flush',
  scenario({}, async (stage) => {
    await stage.put('a');
    const uploading = stage.holdBefore(at.fileIsUploaded);
    const committing = stage.holdBefore(at.flushCommits);
    const flushed = stage.client.tables.flush('t');
    await uploading.reached();
    await stage.put('b');
    await uploading.release();
    await committing.reached();
    await stage.put('c');
    await committing.release();
    await flushed;
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual(['a', 'b', 'c']);
  }),
);

test(
  'a wholly trimmed log is a loud loss, not an empty one',
  scenario({ firstFormat: true }, async (stage) => {
    await stage.put('a');
    const owner = await stage.owner();
    // A lease notes what has been acknowledged. The first renewal may have begun before the write was.
    for (let i = 0; i < 2; i++) await stage.pass(at.leaseIsRenewed.on(owner));
    stage.cluster.kill(owner);
    stage.cluster.storage.log.expire();
    await lossOf(stage);
    await stage.cluster.runJob('gc');
    expect((await stage.logs()).filter(({ loss }) => loss)).toHaveLength(1);
    await stage.client.tables.delete('t', { purge: true });
    await stage.cluster.runJob('gc');
    expect((await stage.logs()).filter(({ state }) => state !== 'open')).toEqual([]);
  }),
);

test(
  'a hole above the acknowledged records is no loss: the run ends there, for every tablet alike',
  scenario({ ...PATIENT, servers: 1, splits: ['m'] }, async (stage) => {
    await stage.put('a');
    const lost = stage.holdBefore(at.recordIsAppended);
    const impatient = await stage.cluster.connect({ timeoutMs: 500 });
    const writes = [stage.put('b', 'v', impatient)];
    await lost.reached();
    writes.push(stage.put('z', 'v', impatient));
    await stage.pass(at.recordIsAppended);
    expect((await Promise.allSettled(writes)).map(({ reason }) => reason.code)).toEqual([
      'OUTCOME_UNKNOWN',
      'OUTCOME_UNKNOWN',
    ]);
    stage.cluster.kill(await stage.owner());
    await stage.cluster.addServer();
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'recovery follows splits and merges of shards, and spilled groups, in less memory than the log takes',
  scenario({ jobMemoryBytes: 3000 }, async (stage) => {
    const { log, objects } = stage.cluster.storage;
    await stage.put('a');
    const [left, right] = log.split('shard-0');
    for (const row of 'bcd') await stage.put(row);
    await stage.put('e', stage.world.random.bytes(1_100_000));
    log.merge(right, 'shard-1');
    for (const row of 'fgh') await stage.put(row);
    log.split(left);
    expect(await collect(objects.list('logs/'))).toHaveLength(1);
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual([...'abcdefgh']);
    expect((await stage.logs()).find(({ state }) => state === 'sorted').runs.length).toBeGreaterThan(1);
  }),
);

test(
  "with no server alive, the scheduled sort saves the logs before the stream's retention ends",
  scenario({}, async (stage) => {
    await stage.put('a');
    for (const each of [...stage.cluster.servers]) stage.cluster.kill(each);
    await Promise.all([stage.cluster.runJob('recovery-sort'), stage.cluster.runJob('recovery-sort')]);
    expect((await stage.logs()).map(({ state }) => state)).toEqual(['sorted', 'sorted']);
    stage.cluster.storage.log.expire();
    await stage.cluster.addServer();
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'the master starts a sort again when an invocation is lost',
  scenario({}, async (stage) => {
    await stage.put('a');
    let sorts = 0;
    stage.cluster.losesJob = (name) => name === 'recovery-sort' && ++sorts <= 2;
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toEqual(['a']);
    expect(sorts).toBeGreaterThan(2);
  }),
);

test.each([
  ['age', { 'tserver.walog.max.age': '20s' }],
  ['idleness', { 'table.compaction.minor.idle': '20s' }],
  ["the log's size", { 'tserver.walog.max.size': '10K' }],
])('a tablet is flushed for %s', (_, site) =>
  scenario({ site, servers: 1 }, async (stage) => {
    await stage.client.tables.create('busy');
    await stage.put('a');
    await stage.elapse(10_000);
    expect((await stage.tablets())[0].files).toEqual([]);
    await stage.client.write('busy', [new Mutation('r').put('f', 'q', Buffer.alloc(20_000))]);
    await stage.elapse(15_000);
    expect((await stage.tablets())[0].files).toHaveLength(1);
  })(),
);

test(
  'a retry gets the first outcome, rejections included, across a flush, a split, a move and a crash',
  scenario({ servers: 3 }, async (stage) => {
    await stage.client.tables.setProperty('t', 'table.constraint.1', 'NoDeleteConstraint');
    const send = stage.retrier(['a', 'refused', 'z']);
    const expectFirstOutcome = async () => {
      await stage.rows();
      expect((await send()).violations).toMatchObject([{ constraint: 'NoDeleteConstraint', count: 1 }]);
      expect(await stage.rows()).toEqual(['a', 'z']);
    };
    await Promise.all([expectFirstOutcome(), expectFirstOutcome()]);
    await stage.client.tables.removeProperty('t', 'table.constraint.1');
    for (const upheaval of [
      async () => stage.cluster.kill(await stage.owner()),
      () => stage.client.tables.flush('t'),
      () => stage.client.tables.addSplits('t', ['m', 's']),
      async () => (await stage.owner()).server.stop(),
    ]) {
      await upheaval();
      await expectFirstOutcome();
    }
  }),
);

test(
  'a retry that may be older than the window, or that follows a later batch, is refused as outcome unknown',
  scenario({ servers: 1, site: { 'instance.lease.duration': '5m' } }, async (stage) => {
    const send = stage.retrier(['a']);
    await send(0, 2);
    await expect(send(0, 1)).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    await stage.elapse(17 * 60_000);
    await expect(send(17 * 60_000, 2)).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'a full disk fails writes at once, reads go on, and nothing is lost when there is room again',
  scenario({ servers: 1 }, async (stage) => {
    await stage.put('a');
    const { log } = stage.cluster.storage;
    const { append } = log;
    log.append = () => Promise.reject(new CumuloError('STORAGE_FULL', 'The disk is full'));
    const startedMs = stage.world.nowMs;
    await expect(stage.put('b')).rejects.toMatchObject({
      code: 'STORAGE_FULL',
      message: expect.stringContaining('may still be applied'),
    });
    await expect(stage.put('c')).rejects.toMatchObject({ code: 'STORAGE_FULL', message: 'The disk is full' });
    expect(stage.world.nowMs - startedMs).toBeLessThan(1000);
    expect(await stage.rows()).toEqual(['a']);
    log.append = append;
    await stage.until(async () => (await stage.rows()).length === 2);
    await stage.put('d');
    stage.cluster.kill(await stage.owner());
    await stage.cluster.addServer();
    expect(await stage.rows()).toEqual(['a', 'b', 'd']);
  }),
);

test(
  'writers wait while memory is full and flushes are stuck, and the server stays alive within its bound',
  scenario({ servers: 1, site: { 'tserver.memory.maps.max': '200K' } }, async (stage) => {
    const { memory } = (await stage.owner()).server.parts;
    const flushes = stage.failEvery(at.fileIsUploaded);
    let written = 0;
    const writers = Array.from({ length: 10 }, async (_, writer) => {
      for (let i = 0; i < 20; i++, written++) await stage.put(`${writer} ${i}`, Buffer.alloc(5000));
    });
    await flushes.reached();
    await stage.elapse(4 * LEASE_MS);
    expect(written).toBeLessThan(60);
    expect(memory.usedBytes).toBeLessThan(2 * 200 * 1024);
    expect(await stage.rows()).toHaveLength(written);
    flushes.end();
    await Promise.all(writers);
    expect(await stage.rows()).toHaveLength(200);
  }),
);

test(
  'a client that called a server directly stops doing so once it has gone silent',
  scenario({ splits: ['m'] }, async (stage) => {
    const master = await stage.cluster.master();
    const client = await stage.cluster.connect({ url: master.url, direct: true });
    const writeBoth = () =>
      client.write(
        't',
        ['a', 'z'].map((row) => new Mutation(row).put('f', 'q', 'v')),
      );
    const other = [...stage.cluster.servers].find((each) => each !== master);
    const direct = stage.watch(at.clientCalls('write').on(other));
    await stage.until(() => writeBoth().then(() => direct.wasReached));
    other.process.pause(1e9);
    await writeBoth();
    for (let i = 0; i < 30; i++) {
      const startedMs = stage.world.nowMs;
      await writeBoth();
      expect(stage.world.nowMs - startedMs).toBeLessThan(1000);
      await stage.elapse(1000);
    }
  }),
);

test(
  'a retry across a merge of tablets applies only the part that had not arrived',
  scenario({ servers: 1, splits: ['g', 'm'] }, async (stage) => {
    await stage.retrier(['a', 'h'], [{ through: 'm' }])();
    await stage.client.tables.merge('t');
    expect(await stage.rows()).toEqual(['a', 'h']);
    await stage.retrier(['a', 'h', 'z'])();
    expect([await stage.rows(), await stage.client.tables.listSplits('t')]).toEqual([['a', 'h', 'z'], []]);
  }),
);

test(
  'a retry does not bring back a row that a range delete has removed',
  scenario({ splits: ['g', 'm'] }, async (stage) => {
    await stage.retrier(['a', 'h', 'z'])();
    await stage.client.tables.deleteRows('t', { start: 'b', end: 'p' });
    await stage.retrier(['a', 'h', 'z'])();
    expect(await stage.rows()).toEqual(['a', 'z']);
  }),
);

test(
  'a slow sort shows that it is alive, so the master starts no second one to compete for the shards',
  scenario({ shards: 1, firstFormat: true }, async (stage) => {
    for (let i = 0; i < 600; i++) await stage.put(`row ${i}`);
    const sorts = [];
    stage.cluster.losesJob = (name) => void sorts.push(name);
    stage.delayEvery(at.logIsRead(), 5000);
    const killedMs = stage.world.nowMs;
    stage.cluster.kill(await stage.owner());
    expect(await stage.rows()).toHaveLength(600);
    expect(stage.world.nowMs - killedMs).toBeGreaterThan(30_000);
    expect(sorts.filter((name) => name === 'recovery-sort')).toHaveLength(1);
  }),
);

test(
  "a sort that resumes reads a shard whose child it has begun, though the server's checkpoint knew neither",
  scenario({ servers: 1, shards: 1, jobMemoryBytes: 1 }, async (stage) => {
    const { log } = stage.cluster.storage;
    const owner = await stage.owner();
    owner.process.cut('lease', LEASE_MS);
    const unknown = log.split('shard-0');
    for (const row of 'ab') await stage.put(row);
    const children = unknown.flatMap((shard) => log.split(shard));
    for (const row of 'cdefgh') await stage.put(row);
    stage.cluster.kill(owner);

    const parentReads = stage.holdEvery(at.logIsRead(unknown));
    void stage.cluster.runJob('recovery-sort');
    const begunShards = async () => (await stage.logs()).flatMap(({ tail }) => Object.keys(tail?.reached ?? {}));
    await stage.until(async () => (await begunShards()).some((shard) => children.includes(shard)));
    parentReads.end();
    parentReads.calls[0].process.dead = true;
    await stage.cluster.addServer();
    expect(await stage.rows()).toEqual([...'abcdefgh']);
  }),
);
