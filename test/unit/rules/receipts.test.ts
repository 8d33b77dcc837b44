// Receipts have one budget for a whole server, and a retry is never applied twice however they are divided or lost.

import { expect, test } from 'vitest';
import { MiB } from '../../../lib/base/limits.ts';
import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import { retry } from '../../../lib/base/runtime/waiting.ts';
import { callOn } from '../../../lib/rpc/channel.ts';
import { Process } from '../../simulation/world.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { scenario } from '../../support/scenario.ts';

const ONE = { servers: 1 };
/** An eighth of it is for receipts. */
const SMALL = { ...ONE, site: { 'tserver.memory.requests.max': '24M' } };
const UNKNOWN = { code: 'OUTCOME_UNKNOWN' };

function writing(stage) {
  const dial = stage.cluster.network.dialer(new Process(stage.world, 'writers'));
  const channel = dial('sim://front', { user: 'root', password: 'secret' });
  return (rows, batch = undefined, table = 't') =>
    callOn(channel, 'write', { table, batch, mutations: rows.map((row) => ({ row, updates: [{}] })) }, 20_000);
}

const numbered = (count) => Array.from({ length: count }, (_, i) => `${10_000 + i}`);
const receiptBytes = async (stage) => (await stage.owner()).server.parts.receiptPool.usedBytes;

async function restart(stage, meanwhile = () => {}) {
  stage.cluster.kill(await stage.owner());
  await meanwhile();
  await stage.cluster.addServer();
}

test(
  'a write that names no writer leaves no receipt behind',
  scenario(ONE, async (stage) => {
    await writing(stage)(['a']);
    expect(await receiptBytes(stage)).toBe(0);
    await writing(stage)(['a'], { writer: 'w', number: 1 });
    expect(await receiptBytes(stage)).toBeGreaterThan(0);
  }),
);

test.for([false, true])('splits give each receipt to the piece that has its rows (flushed before: %s)', (flushed) =>
  scenario(ONE, async (stage) => {
    const write = writing(stage);
    const rows = numbered(300);
    const writeAll = (ageMs) => mapLimited(rows, 30, (row) => write([row], { writer: row, number: 1, ageMs }));
    await writeAll(0);
    const before = await receiptBytes(stage);
    if (flushed) await stage.client.tables.flush('t');
    await stage.client.tables.addSplits('t', rows.slice(0, 100));
    await restart(stage);
    await stage.rows();
    await writeAll(60_000);
    expect(await stage.rows()).toEqual(rows);
    expect(await receiptBytes(stage)).toBeLessThan(2 * before);
  })(),
);

test(
  "a stray copy of a writer's earlier batch is refused in a piece that its latest batch did not touch",
  scenario(ONE, async (stage) => {
    const write = writing(stage);
    await write(['a'], { writer: 'w', number: 1 });
    await write(['z'], { writer: 'w', number: 2 });
    for (const change of [
      () => stage.client.tables.addSplits('t', ['m']),
      () => stage.client.tables.flush('t'),
      () => restart(stage),
    ]) {
      await change();
      await stage.rows();
      await expect(write(['a'], { writer: 'w', number: 1 })).rejects.toMatchObject(UNKNOWN);
    }
    expect(await stage.rows()).toEqual(['a', 'z']);
  }),
);

test(
  'past the budget the busiest tablets forget their oldest writers, whose retries are refused, and others forget nothing',
  scenario(SMALL, async (stage) => {
    const write = writing(stage);
    await stage.client.tables.create('quiet', { limitVersions: false });
    await stage.client.scan('quiet').toArray();
    await write(['q'], { writer: 'quiet', number: 1 }, 'quiet');
    // Each touches both ends, so every piece needs its receipt.
    const writers = numbered(1200);
    await mapLimited(writers, 30, (writer) => write([`a${writer}`, `z${writer}`], { writer, number: 1 }));
    await stage.client.tables.addSplits('t', [...'bcdefghijklmnopqrstuvwxy']);
    expect(await receiptBytes(stage)).toBeLessThanOrEqual(3 * MiB);

    const retry = (writer) => write([`a${writer}`, `z${writer}`], { writer, number: 1, ageMs: 60_000 });
    await expect(retry(writers[0])).rejects.toMatchObject(UNKNOWN);
    await retry(writers.at(-1));
    await write(['q'], { writer: 'quiet', number: 1, ageMs: 60_000 }, 'quiet');
    expect(await stage.rows()).toHaveLength(2 * writers.length);
    expect(await stage.client.scan('quiet').toArray()).toHaveLength(1);
  }),
);

test.for(['missing', 'damaged'])(
  'a tablet whose receipts are %s loads, refuses older retries, and stores new ones',
  (how) =>
    scenario({ ...ONE, splits: ['m'] }, async (stage) => {
      const { objects } = stage.cluster.storage;
      const write = writing(stage);
      await write(['a', 'z'], { writer: 'w', number: 1 });
      await stage.client.tables.flush('t');
      const [{ receipts }] = await stage.tablets();
      await restart(stage, async () => {
        await objects.delete([receipts.name]);
        if (how === 'damaged') await objects.putIfAbsent(receipts.name, new Uint8Array(receipts.size));
      });
      expect(await stage.rows()).toEqual(['a', 'z']);
      await stage.until(async () => (await stage.tablets())[0].receipts.name !== receipts.name);
      await stage.client.tables.merge('t');
      await stage.put('b');
      await expect(write(['a', 'z'], { writer: 'w', number: 1, ageMs: 600_000 })).rejects.toMatchObject(UNKNOWN);
      expect(await stage.rows()).toEqual(['a', 'b', 'z']);
      expect((await stage.client.check({ deep: true })).problems).toEqual([]);
    })(),
);

test(
  'writers that span many tablets take so little room that none is forgotten',
  scenario({ ...SMALL, splits: numbered(100) }, async (stage) => {
    const write = writing(stage);
    const writers = numbered(200);
    for (const writer of writers) await write(numbered(100), { writer, number: 1 });
    await write(numbered(100), { writer: writers[0], number: 1, ageMs: 600_000 });
    expect(await stage.rows()).toHaveLength(100 * writers.length);
  }),
);

test.for(seedsToRun(3))(
  'retries across splits, merges and crashes apply once, and keep their outcome (seed %i)',
  (seed) =>
    scenario({ servers: 2 }, async (stage) => {
      const random = new SeededRandom(seed);
      const { tables } = stage.client;
      await tables.addConstraint('t', 'NoDeleteConstraint');
      // Rows at the edges of a narrowed span: with zero bytes, and longer than its bounds.
      const anyRow = () =>
        Array.from({ length: 1 + random.below(3) }, () => random.pick([...'abc\0'])).join('') +
        (random.chance(0.2) ? 'b'.repeat(300) : '');
      const process = new Process(stage.world, 'writers');
      const channel = stage.cluster.network.dialer(process)('sim://front', { user: 'root', password: 'secret' });
      const send = async ({ mutations, ...batch }, ageMs) => {
        const params = { table: 't', mutations, batch: { ...batch, ageMs } };
        return (await retry(process.runtime, {}, () => callOn(channel, 'write', params, 20_000))).violations;
      };
      const changes = [
        () => tables.addSplits('t', [anyRow(), anyRow()]),
        () => tables.merge('t'),
        () => tables.flush('t'),
        () => restart(stage),
      ];
      const latest = new Map();
      const expected = [];
      for (let number = 1; number <= 30; number++) {
        const mutations = Array.from({ length: 1 + random.below(8) }, () => ({
          row: anyRow(),
          updates: [{ deleted: random.chance(0.2) }],
        }));
        const batch = { writer: `w${random.below(5)}`, number, mutations };
        latest.set(batch.writer, { batch, outcome: await send(batch, 0) });
        expected.push(...mutations.filter(({ updates }) => !updates[0].deleted).map(({ row }) => row));
        await random.pick(changes)();
        for (const { batch, outcome } of latest.values()) expect(await send(batch, 60_000)).toEqual(outcome);
      }
      expect(await stage.rows()).toEqual(expected.sort());
    })(),
);
