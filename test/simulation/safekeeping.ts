// The clients that take snapshots, bring tables back and let data expire.
import assert from 'node:assert/strict';
import { type Client, iterators, Mutation } from '../../lib/client/index.ts';
import type { Model } from './models.ts';
import type { World } from './world.ts';

const textOf = async (scan) => (await scan.toArray()).map((entry) => entry.toText());
const rowsOf = async (scan) => (await textOf(scan)).map(({ row }) => row);
const DAY_MS = 86_400_000;

export class Safekeeping {
  constructor(private readonly world: World) {}

  /** A snapshot holds what a scan would have, whatever has happened to its tables' files when it is restored. */
  async snapshot(client: Client, models: readonly Model[], turn: number) {
    const { world } = this;
    const [name, restored] = [`snapshot${turn}`, `restored${turn}`];
    const model = world.random.pick(models);
    const startedMs = world.nowMs;
    await client.snapshots.create(name, {
      tables: world.random.chance(0.2) ? undefined : [world.random.pick(models).table, model.table],
    });
    await client.tables.compact(model.table);
    await world.sleep(world.between(0, 8000));
    await client.snapshots.restore(name, model.table, { as: restored });
    await client.snapshots.delete(name);
    const entries = await textOf(client.scan(restored, { authorizations: ['secret'], isolated: true }));
    model.check({ entries, startedMs, covers: () => true, seesSecrets: true, isolated: true });
    await client.tables.delete(restored, { purge: true });
  }

  async deleteAndUndelete(client: Client, turn: number) {
    const table = `regretted${turn}`;
    await client.tables.create(table, { splits: ['m'], properties: { 'table.undelete.window': '100d' } });
    await client.write(table, [new Mutation('a').put('f', 'q', 'v'), new Mutation('z').put('f', 'q', 'v')]);
    await client.tables.delete(table, { wait: this.world.random.chance(0.5) });
    await this.world.sleep(this.world.between(0, 3000));
    await client.snapshots.undelete(table);
    assert.deepEqual(await rowsOf(client.scan(table)), ['a', 'z'], 'a table that is brought back has every write');
    await client.tables.delete(table, { purge: true });
  }

  /** The timestamps are so far from the time to live that no server's clock can be in doubt. */
  async letExpire(client: Client, turn: number) {
    const table = `expiring${turn}`;
    const put = (row, timestamp?) => new Mutation(row).put('f', 'q', 'v', { timestamp });
    await client.tables.create(table, {
      properties: { 'table.compaction.major.everything.idle': '1s', 'table.compaction.major.ratio': '100' },
    });
    for (const mutations of [[put('old', 1)], [put('fresh'), put('older', 0)]]) {
      await client.write(table, mutations);
      await client.tables.flush(table);
    }
    await client.tables.attachIterator(table, iterators.ageOff({ ttlMs: 1000 * DAY_MS }));
    while ((await client.tables.listTablets(table))[0].entries > 1) await this.world.sleep(1000);
    assert.deepEqual(await rowsOf(client.scan(table)), ['fresh'], 'expiry takes only what has expired');
    await client.tables.delete(table, { purge: true });
  }
}
