// The copies that a server makes of its log, and how an append gets past a full or silent stream.

import { expect, test } from 'vitest';
import { collect } from '../../../lib/base/collections.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { LEASES } from '../../../lib/metadata/leases.ts';
import { KINESIS_PACE } from '../../../lib/storage/aws/quotas.ts';
import { UNLIMITED_PACE } from '../../../lib/storage/ports.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

const ONE = { servers: 1 };

const checkpointOf = async (stage) => (await stage.cluster.store.list(LEASES))[0].log;
const untilCopied = (stage) =>
  stage.until(async () => {
    const { copied, acknowledged } = await checkpointOf(stage);
    return copied === (await stage.owner()).server.parts.log.applied && copied === acknowledged;
  });
const logObjects = async (stage) =>
  (await collect(stage.cluster.storage.objects.list('logs/'))).map(({ name }) => name);
const incompressible = (stage, bytes) => stage.world.random.bytes(bytes);

async function replaceOwner(stage, meanwhile = () => {}) {
  stage.cluster.kill(await stage.owner());
  await meanwhile();
  await stage.cluster.addServer();
}

async function timeOf(stage, work) {
  const startMs = stage.world.nowMs;
  await work();
  return stage.world.nowMs - startMs;
}

test(
  'what has been copied is recovered without the stream, spills included',
  scenario(ONE, async (stage) => {
    await stage.put('a');
    await stage.put('b', incompressible(stage, 2 * MiB));
    await untilCopied(stage);
    await stage.cluster.runJob('gc');
    await replaceOwner(stage, () => stage.cluster.storage.log.expire());
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'no write waits for a copy, and the checkpoint does not move before the copy is durable',
  scenario(ONE, async (stage) => {
    const copy = stage.holdBefore(at.logIsCopied);
    await stage.put('a');
    await copy.reached();
    expect(await timeOf(stage, () => stage.put('b'))).toBeLessThan(100);
    await stage.elapse(3 * LEASE_MS);
    expect((await checkpointOf(stage)).copied).toBeUndefined();
    await stage.cluster.runJob('gc');
    await replaceOwner(stage);
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'a missing copy is a loud loss, which ends when it is put back',
  scenario(ONE, async (stage) => {
    const { objects } = stage.cluster.storage;
    await stage.put('a');
    await untilCopied(stage);
    const [{ name, size }] = await collect(objects.list('logs/'));
    const bytes = await objects.get(name, 0, size);
    await replaceOwner(stage, () => objects.delete([name]));
    await expect(stage.rows()).rejects.toMatchObject({
      code: 'DATA_LOSS',
      message: expect.stringContaining('the copy'),
    });
    await objects.putIfAbsent(name, bytes);
    await stage.until(() => stage.rows().catch(() => false));
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'while copies fail, writes go on in bounded memory, it is a problem, and flushes come sooner until copies count again',
  scenario({ ...ONE, ports: { pace: UNLIMITED_PACE } }, async (stage) => {
    const outage = stage.failEvery(at.logIsCopied);
    const value = incompressible(stage, 900 * KiB);
    for (let i = 0; i < 40; i++) await stage.put(`row ${i}`, value);
    await stage.elapse(2 * LEASE_MS);
    expect((await stage.client.instance.status()).problems).toEqual([expect.stringContaining('Copying the log')]);
    outage.end();
    for (let minute = 0; minute < 6; minute++) await stage.put('later').then(() => stage.elapse(60_000));
    const sizes = (await collect(stage.cluster.storage.objects.list('logs/'))).map(({ size }) => size);
    expect(Math.max(0, ...sizes)).toBeLessThan(8 * MiB);
    expect((await stage.tablets())[0].files).toHaveLength(1);

    await stage.put('last');
    await untilCopied(stage);
    await replaceOwner(stage, () => stage.cluster.storage.log.expire());
    expect(await stage.rows()).toHaveLength(47);
  }),
);

test.each([
  ['after an hour while the log is copied', {}, 60],
  ['after five minutes in the first format', { firstFormat: true }, 5],
  ['when the operator said, even if that is the default', { site: { 'tserver.walog.max.age': '5m' } }, 5],
])('a tablet that is written now and then is flushed %s', (_, options, minutes) =>
  scenario({ ...ONE, ...options, site: { 'instance.lease.duration': '80s', ...options.site } }, async (stage) => {
    let passed = 0;
    for (; (await stage.tablets())[0].files.length === 0; passed++)
      await stage.put('a').then(() => stage.elapse(60_000));
    expect(Math.abs(passed - minutes)).toBeLessThanOrEqual(1 + minutes / 30);
  })(),
);

test(
  'nothing is copied in the first format, and what was logged before an upgrade is still recovered after it',
  scenario({ ...ONE, firstFormat: true }, async (stage) => {
    await stage.put('a');
    await stage.elapse(2 * LEASE_MS);
    expect(await logObjects(stage)).toEqual([]);
    await stage.client.instance.upgrade();
    await Promise.all([stage.put('b'), stage.pass(at.logIsCopied)]);
    await stage.elapse(2 * LEASE_MS);
    await stage.cluster.runJob('gc');
    await replaceOwner(stage);
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'an append that is never answered costs a write a fraction of a second, and is recovered once if it lands after all',
  scenario(ONE, async (stage) => {
    const lost = stage.holdBefore(at.recordIsAppended);
    expect(await timeOf(stage, () => stage.put('a'))).toBeLessThan(250);
    await lost.land();
    await replaceOwner(stage);
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test(
  'so does a spill',
  scenario(ONE, async (stage) => {
    stage.holdBefore(at.groupIsSpilled);
    expect(await timeOf(stage, () => stage.put('a', incompressible(stage, 2 * MiB)))).toBeLessThan(500);
  }),
);

test(
  'a record that the stream refuses is spilled at once',
  scenario(ONE, async (stage) => {
    const refusal = stage.holdBefore(at.recordIsAppended).fail();
    stage.watch(at.groupIsSpilled);
    expect(await timeOf(stage, () => stage.put('a', incompressible(stage, 32 * KiB)))).toBeLessThan(100);
    await refusal;
    await replaceOwner(stage);
    expect(await stage.rows()).toEqual(['a']);
  }),
);

test.each([
  [1, 0],
  [8, 1],
])("a server's share of the shards follows their number: with %i, a large write makes %i spills", (servers, spills) =>
  scenario({ servers }, async (stage) => {
    await stage.elapse(LEASE_MS);
    await stage.put('a', incompressible(stage, 500 * KiB));
    expect((await logObjects(stage)).filter((name) => name.includes('spill'))).toHaveLength(spills);
  })(),
);

test(
  'many small writes at once keep within the records that the shards take',
  scenario({ ...ONE, shards: 1, ports: { pace: { ...KINESIS_PACE, shardRecordsPerSecond: 50 } } }, async (stage) => {
    const appends = stage.watch(at.recordIsAppended);
    const writer = async (_, id) => {
      for (let i = 0; i < 100; i++) await stage.put(`${id} ${i}`);
    };
    const tookMs = await timeOf(stage, () => Promise.all(Array.from({ length: 20 }, writer)));
    expect(appends.calls.length).toBeLessThan(50 * (1 + tookMs / 1000));
    expect(tookMs).toBeLessThan(10_000);
  }),
);

test(
  'while copies keep failing, the flush age is five minutes',
  scenario({ servers: 1 }, async (stage) => {
    stage.failEvery(at.logIsCopied);
    const startMs = stage.world.nowMs;
    for (let i = 0; (await stage.tablets())[0].files.length === 0; i++) {
      await stage.put(`r${i}`, stage.world.random.bytes(32 * KiB));
      await stage.elapse(10_000);
    }
    expect((stage.world.nowMs - startMs) / 60_000).toBeLessThan(7);
  }),
);

test(
  'a write that an idle stream could take does not wait for a failing object store',
  scenario({ servers: 8, shards: 2 }, async (stage) => {
    await stage.elapse(LEASE_MS);
    const outage = stage.failEvery(at.groupIsSpilled);
    const done = [];
    const large = stage.put('large', stage.world.random.bytes(500 * KiB)).then(() => done.push('large'));
    await outage.reached();
    const small = stage.put('small').then(() => done.push('small'));
    await stage.elapse(1000);
    const duringOutage = [...done];
    outage.end();
    await Promise.all([large, small]);
    expect(duringOutage.sort()).toEqual(['large', 'small']);
  }),
);

test(
  'so much log that a recovery would be slow is flushed after five minutes, although it is copied',
  scenario({ ...ONE, site: { 'tserver.walog.copied.max.size': '100K' } }, async (stage) => {
    let minutes = 0;
    for (; (await stage.tablets())[0].files.length === 0; minutes++)
      await stage.put('a', incompressible(stage, 30 * KiB)).then(() => stage.elapse(60_000));
    expect(minutes).toBeOneOf([5, 6]);
  }),
);
