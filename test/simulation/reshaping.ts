// The clients that use whole-table operations, among the writes, compactions, collections and crashes of the others.

import assert from 'node:assert/strict';
import { collect } from '../../lib/base/collections.ts';
import { hasCode } from '../../lib/base/errors.ts';
import { type Client, Key, Mutation, Range } from '../../lib/client/index.ts';
import { JournalModel, type LedgerModel, type Model } from './models.ts';
import type { World } from './world.ts';

export const SUMMING = { priority: 10, name: 'sum', type: 'SummingCombiner', options: { all: 'true', type: 'STRING' } };

/** It makes a bound longer than a split point can be. */
const LONG_SUFFIX = '+'.repeat(1100);

const textOf = async (scan) => (await scan.toArray()).map((entry) => entry.toText());

export class Reshaping {
  /** Whether the table `balance` has a change feed. */
  hasFeed = false;
  private readonly sleeper: JournalModel;

  constructor(
    private readonly world: World,
    private readonly rows: readonly string[],
  ) {
    this.sleeper = new JournalModel(world, 'sleeper');
  }

  async prepare({ tables }: Client) {
    await tables.create('balance', {
      splits: this.someRows(0.1),
      timeType: this.world.random.pick(['millis', 'logical']),
    });
    await tables.attachIterator('balance', SUMMING);
    await tables.create('sleeper', { splits: this.someRows(0.1), limitVersions: false });
  }

  someBounds() {
    const { random } = this.world;
    const [start, end] = [
      random.pick(this.rows),
      `${random.pick(this.rows)}${random.pick(['', '+', LONG_SUFFIX])}`,
    ].sort();
    return {
      start: random.chance(0.8) && start !== end ? start : undefined,
      end: random.chance(0.8) ? end : undefined,
    };
  }

  async deleteRows({ tables }: Client, ledger: LedgerModel) {
    const deletion = ledger.delete(this.someBounds());
    this.world.note(`delete rows (${deletion.start?.slice(0, 6)}, ${deletion.end?.slice(0, 6)}]`);
    const { start, end } = deletion;
    const range = new Range(start, end, { startInclusive: false });
    await this.world.random.pick([
      () => tables.deleteRows(ledger.table, { start, end }),
      () => tables.deleteRows(ledger.table, { start, end }),
      () => tables.deleteRows(ledger.table, range),
      () => this.erase(tables, ledger.table, range),
    ])();
    deletion.endedMs = this.world.nowMs;
  }

  /** An erasure writes to the log, so it fails while the disk is full. */
  private async erase(tables: Client['tables'], table: string, range: Range) {
    for (;;) {
      try {
        return await tables.erase(table, range);
      } catch (error) {
        if (!hasCode(error, 'STORAGE_FULL')) throw error;
        await this.world.sleep(1000);
      }
    }
  }

  /** A clone holds what a scan would have, and keeps it whatever happens to the files that it shares. */
  async clone(client: Client, model: Model, name: string) {
    const { world } = this;
    const startedMs = world.nowMs;
    const offline = world.random.chance(0.3);
    const cloning = await client.tables.clone(model.table, name, { offline, wait: false });
    if (world.random.chance(0.2)) await world.sleep(world.between(0, 200)).then(() => cloning.cancel());
    try {
      await cloning.wait();
    } catch (error) {
      if (!hasCode(error, 'CANCELLED')) throw error;
      return assert.ok(!(await client.tables.exists(name)), 'a cancelled clone leaves no table');
    }
    const read = () => textOf(client.scan(name, { authorizations: ['secret'], isolated: true, offline }));
    const entries = await read();
    model.check({ entries, startedMs, covers: () => true, seesSecrets: true, isolated: true });
    await client.tables.compact(model.table);
    await world.sleep(world.between(0, 8000));
    assert.deepEqual(await read(), entries, 'a clone does not change with its source');
    await client.tables.delete(name);
  }

  /** Nobody else adds to the table, so a file that is lost or attached twice shows at once. */
  async importPair(client: Client) {
    const { random } = this.world;
    const files = Array.from({ length: 1 + random.below(3) }, () => [random.pick(this.rows), ...this.someRows(0.4)]);
    for (const amount of [1, -1]) {
      const setTime = random.chance(0.5);
      const timestamp = setTime ? undefined : 1n;
      const staged = [];
      for (const rows of files)
        staged.push(
          ...(await client.bulk.stage(
            'balance',
            rows.map((row) => new Mutation(row).put('count', '', `${amount}`, { timestamp })),
          )),
        );
      const feed = this.hasFeed ? client.changes('balance', { follow: false }) : undefined;
      await feed?.ready();
      await this.importMaybeOffline(client, staged, setTime);
      if (feed !== undefined) {
        const imported = (await collect(feed)).flatMap((event) => event.ranges);
        for (const row of files.flat())
          assert.ok(
            imported.some((range) => range.contains(new Key(row))),
            `the feed told of the import into ${row}`,
          );
      }
      const sums = new Map((await textOf(client.scan('balance'))).map(({ row, value }) => [row, Number(value)]));
      for (const row of this.rows) {
        const due = amount > 0 ? files.flat().filter((each) => each === row).length : 0;
        assert.equal(sums.get(row) ?? 0, due, `the balance of ${row} is ${due}, not ${sums.get(row)}`);
      }
    }
  }

  /** In some turns the table is offline when the import starts, and comes online at any moment after that. */
  private async importMaybeOffline({ tables, bulk }: Client, staged: string[], setTime: boolean) {
    const { world } = this;
    if (world.random.chance(0.6)) return bulk.import('balance', staged, { setTime });
    await tables.offline('balance', { wait: world.random.chance(0.7) });
    await Promise.all([
      bulk.import('balance', staged, { setTime }),
      world.sleep(world.between(0, 1500)).then(() => tables.online('balance')),
    ]);
  }

  /** Writes, splits and merges race with the table going offline. The writes that are acknowledged are in its files. */
  async sleepAndWake(client: Client, turn: number) {
    const { world, sleeper } = this;
    const writing = this.someRows(0.3).map(async (row, i) => {
      await world.sleep(world.between(0, 100));
      const write = sleeper.write(`${turn}-${i}`, row);
      await client.write('sleeper', write.mutation).then(
        () => {
          write.acknowledgedMs = world.nowMs;
        },
        (error) => assert.ok(hasCode(error, 'TABLE_OFFLINE'), error),
      );
    });
    const reshape = world.random.pick([
      () => client.tables.merge('sleeper', this.someBounds()),
      () => client.tables.addSplits('sleeper', this.someRows(0.3)),
    ]);
    const reshaping = world
      .sleep(world.between(0, 200))
      .then(reshape)
      .catch((error) => assert.ok(hasCode(error, 'TABLE_OFFLINE'), error));
    await Promise.all([...writing, world.sleep(world.between(0, 100)).then(() => client.tables.offline('sleeper'))]);
    const startedMs = world.nowMs;
    const entries = await textOf(client.scan('sleeper', { authorizations: ['secret'], offline: true }));
    sleeper.check({ entries, startedMs, covers: () => true, seesSecrets: true, isolated: true });
    let exported = 0;
    for await (const { file } of client.bulk.export('sleeper')) exported += file?.entries ?? 0;
    assert.equal(exported, entries.length, 'an export holds what the table does');
    await reshaping;
    await client.tables.online('sleeper', { wait: world.random.chance(0.5) });
  }

  private someRows(chance: number) {
    return this.rows.filter(() => this.world.random.chance(chance));
  }
}
