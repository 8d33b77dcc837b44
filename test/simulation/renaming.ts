// The name `current` passes from one table to the next, under clients that write to it and scan it.
import assert from 'node:assert/strict';
import { hasCode } from '../../lib/base/errors.ts';
import { type Client, Mutation, Range } from '../../lib/client/index.ts';
import type { World } from './world.ts';

const NAME = 'current';
const NEVER = Number.POSITIVE_INFINITY;

/** A table, and the longest time for which it can have had the name. */
interface Holder {
  readonly number: number;
  fromMs: number;
  untilMs: number;
}

/** Mutations that must all be in one table: one that had the name at some moment from `startedMs` to `boundMs`. */
interface Work {
  readonly ids: string[];
  readonly startedMs: number;
  boundMs: number;
  acknowledged: boolean;
}

export class Renaming {
  private readonly holders: Holder[] = [];
  private readonly works: Work[] = [];
  /** Unset while the name is being passed on. */
  private steadyHolder: Holder | undefined;
  private mutations = 0;

  constructor(
    private readonly world: World,
    private readonly rows: readonly string[],
  ) {}

  /** Fills a new table, and gives it the name. For a moment no table has that. */
  async passOn(client: Client) {
    const { world, holders } = this;
    const [previous, holder] = [holders.at(-1), { number: holders.length, fromMs: NEVER, untilMs: NEVER }];
    holders.push(holder);
    await client.tables.create('next', {
      splits: this.rows.filter(() => world.random.chance(0.2)),
      limitVersions: false,
    });
    await client.write(
      'next',
      this.rows.map((row) => new Mutation(row).put('holder', '', `${holder.number}`.padEnd(80))),
    );
    this.steadyHolder = undefined;
    if (previous !== undefined) {
      await client.tables.rename(NAME, `retired${previous.number}`);
      previous.untilMs = world.nowMs;
    }
    holder.fromMs = world.nowMs;
    await client.tables.rename('next', NAME);
    this.steadyHolder = holder;
  }

  write(client: Client) {
    return this.record((next) => client.write(NAME, [next(), next(), next()]));
  }

  writeThroughWriter(client: Client) {
    return this.record(async (next, work) => {
      const holder = this.steadyHolder;
      const writer = client.createBatchWriter(NAME, { maxLatencyMs: this.world.random.pick([0, 100]) });
      await writer.addMutation(next());
      // If no table had the name, the writer is bound only when it sends.
      if (holder === this.steadyHolder && holder !== undefined) work.boundMs = this.world.nowMs;
      try {
        for (let i = 0; i < 3; i++) {
          await this.world.sleep(this.world.between(0, 1500));
          await writer.addMutation(next());
        }
      } finally {
        await writer.close();
      }
    });
  }

  /** A scan returns all of one table, and nothing of another. */
  async scan(client: Client) {
    const { world } = this;
    const startedMs = world.nowMs;
    const columns = [{ family: 'holder' }];
    async function* inPieces() {
      for (const piece of await client.scan(NAME, { columns }).pieces()) yield* client.scanPiece(piece);
    }
    const inParallel = () => client.batchScan(NAME, { ranges: [new Range()], columns, concurrency: 2 });
    const seen: number[] = [];
    try {
      for await (const entry of world.random.pick([() => client.scan(NAME, { columns }), inParallel, inPieces])()) {
        seen.push(Number(entry.toText().value));
        if (world.random.chance(0.2)) await world.sleep(world.between(0, 1000));
      }
    } catch (error) {
      if (!hasCode(error, 'TABLE_DOESNT_EXIST')) throw error;
      return assert.equal(seen.length, 0, 'a scan goes on through a rename');
    }
    assert.deepEqual(seen, Array(this.rows.length).fill(seen[0]), 'a scan returns the whole of one table');
    this.checkHeld(this.holders[seen[0]], startedMs, world.nowMs);
  }

  /** Requires: all other work has ended. It leaves no table behind. */
  async audit(client: Client) {
    const places = new Map<string, Holder>();
    for (const holder of this.holders.splice(0)) {
      const table = holder.untilMs === NEVER ? NAME : `retired${holder.number}`;
      for await (const entry of client.scan(table, { columns: [{ family: 'write' }] })) {
        const id = entry.toText().qualifier;
        assert.ok(!places.has(id), `write ${id} is in one table, once`);
        places.set(id, holder);
      }
      await client.tables.delete(table, { purge: true });
    }
    for (const { ids, startedMs, boundMs, acknowledged } of this.works.splice(0)) {
      const holders = ids.flatMap((id) => places.get(id) ?? []);
      if (acknowledged) assert.equal(holders.length, ids.length, `writes ${ids} were acknowledged, and so are present`);
      assert.ok(new Set(holders).size <= 1, `writes ${ids} are in one table`);
      if (holders.length > 0) this.checkHeld(holders[0], startedMs, boundMs);
    }
  }

  private checkHeld({ number, fromMs, untilMs }: Holder, startedMs: number, boundMs: number) {
    assert.ok(fromMs <= boundMs && untilMs >= startedMs, `table ${number} had the name when the work began`);
  }

  private async record(write: (next: () => Mutation, work: Work) => Promise<void>) {
    const work: Work = { ids: [], startedMs: this.world.nowMs, boundMs: NEVER, acknowledged: false };
    this.works.push(work);
    const next = () => {
      work.ids.push(`${this.mutations++}`);
      return new Mutation(this.world.random.pick(this.rows)).put('write', work.ids.at(-1), '');
    };
    try {
      await write(next, work);
      work.acknowledged = true;
    } catch (error) {
      if (!hasCode(error, 'TABLE_DOESNT_EXIST', 'OUTCOME_UNKNOWN')) throw error;
    }
    work.boundMs = Math.min(work.boundMs, this.world.nowMs);
  }
}
