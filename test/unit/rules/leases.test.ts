import { expect, test } from 'vitest';
import { LEASES } from '../../../lib/metadata/leases.ts';
import { UNLIMITED_PACE } from '../../../lib/storage/ports.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

test(
  'of five servers that start at once, one becomes master',
  scenario({ servers: 5 }, async ({ cluster, client }) => {
    const masters = [...cluster.servers].filter(({ server }) => server.parts.role.master !== undefined);
    expect(masters.map(({ server }) => server.id)).toEqual([(await client.instance.status()).master]);
  }),
);

test(
  'a write whose append returns after the lease has lapsed is not acknowledged',
  scenario({ ports: { pace: UNLIMITED_PACE } }, async (stage) => {
    const owner = await stage.owner();
    const client = await stage.cluster.connect({ url: owner.url, timeoutMs: 3 * LEASE_MS });
    // Without a recovery, no other server can acknowledge the write either.
    const recovery = stage.holdEvery(at.logIsRead());
    await stage.pass(at.leaseIsRenewed.on(owner));
    owner.process.cut('lease', 10 * LEASE_MS);
    await stage.elapse(0.75 * LEASE_MS);
    const append = stage.holdAfter(at.recordIsAppended);
    const written = stage.put('late', 'v', client);
    expect((await append.reached()).process).toBe(owner.process);
    await stage.elapse(0.3 * LEASE_MS);
    await append.release();
    await expect(written).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    await recovery.release();
    expect(await stage.rows()).toEqual(['late']);
  }),
);

test(
  'a server that was replaced while it could not know serves nothing stale',
  scenario({}, async (stage) => {
    await stage.put('old');
    const stalled = await stage.owner();
    const tablet = stalled.server.parts.tablets.all()[0];
    stalled.process.cut('records', 10 * LEASE_MS);
    await stage.until(async () => (await stage.owner()) !== stalled);
    await stage.put('new');
    expect(() => tablet.view()).toThrow('has lapsed');
    expect(await stage.rows()).toEqual(['new', 'old']);
  }),
);

test(
  'a lease lasts from when its renewal was sent, not from when the reply came',
  scenario({ servers: 1 }, async (stage) => {
    const { server, process } = await stage.owner();
    const renewal = stage.holdAfter(at.leaseIsRenewed);
    await renewal.reached();
    process.cut('records', 10 * LEASE_MS);
    await stage.elapse(LEASE_MS * 0.6);
    await renewal.release();
    await stage.elapse(LEASE_MS * 0.3);
    expect(server.parts.lease.isGood).toBe(true);
    await stage.elapse(LEASE_MS * 0.15);
    expect(server.parts.lease.isGood).toBe(false);
  }),
);

test(
  'when the records are unreachable for everyone, nobody is marked dead and all carry on',
  scenario({ servers: 3 }, async (stage) => {
    const before = [...stage.cluster.servers];
    const restoredMs = stage.world.nowMs + 3 * LEASE_MS;
    for (const { process } of before) process.cut('records', 3 * LEASE_MS);
    await stage.elapse(1.5 * LEASE_MS);
    await stage.put('a');
    expect(stage.world.nowMs).toBeGreaterThan(restoredMs);
    await stage.elapse(2 * LEASE_MS);
    expect([...stage.cluster.servers]).toEqual(before);
    expect(await stage.cluster.store.list(LEASES)).toHaveLength(3);
  }),
);

test(
  'wall clocks that are hours apart end no lease',
  scenario({ servers: 3 }, async (stage) => {
    const { cluster } = stage;
    for (const [i, { process }] of [...cluster.servers].entries()) process.wallSkewMs = (i - 1) * 10 * 3_600_000;
    await stage.elapse(4 * LEASE_MS);
    expect(await cluster.store.list(LEASES)).toHaveLength(3);
  }),
);

test(
  'losing the master costs one lease, not two',
  scenario({ servers: 3, splits: ['b', 'c'] }, async (stage) => {
    for (const row of 'abz') await stage.put(row);
    const killedMs = stage.world.nowMs;
    stage.cluster.kill(await stage.cluster.master());
    expect(await stage.rows()).toEqual([...'abz']);
    expect(stage.world.nowMs - killedMs).toBeLessThan(1.6 * LEASE_MS);
  }),
);

test(
  'a flush by a dead owner that lands after the takeover changes nothing',
  scenario({}, async (stage) => {
    await stage.put('a');
    const stalled = await stage.owner();
    const late = stage.holdBefore(at.flushCommits);
    await stage.client.tables.flush('t', { wait: false });
    await late.reached();
    stage.cluster.kill(stalled);
    await stage.put('b');
    const successor = await stage.owner();
    await late.land();
    await stage.settle();
    expect(await stage.owner()).toBe(successor);
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);

test(
  'a stopping server hands its tablets over in far less than a lease, with nothing left to recover',
  scenario({}, async (stage) => {
    await stage.put('a');
    const leaving = await stage.owner();
    const startedMs = stage.world.nowMs;
    await leaving.server.stop();
    await stage.put('b');
    expect(stage.world.nowMs - startedMs).toBeLessThan(LEASE_MS / 4);
    expect((await stage.logs()).find(({ id }) => id === leaving.server.id)).toMatchObject({
      state: 'sorted',
      runs: [],
    });
    expect(await stage.rows()).toEqual(['a', 'b']);
  }),
);
