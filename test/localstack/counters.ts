import { expect, onTestFinished } from 'vitest';
import { type Client, Mutation } from '../../lib/client/index.ts';
import { eventually } from './cluster.ts';

const ROWS = ['a', 'f', 'k', 'p', 'u', 'z'];

/** Counters in a table that keeps every version. Each increment has its own name, so a repeat or a loss shows which. */
export class Counters {
  private readonly acknowledged: string[] = [];
  private sent = 0;

  static async create(client: Client, table: string, splits: string[] = []) {
    await client.tables.create(table, { limitVersions: false, splits });
    return new Counters(table);
  }

  private constructor(readonly table: string) {}

  /** Adds 1 to half of the counters, in one write. */
  async increment(client: Client) {
    const number = this.sent++;
    const rows = ROWS.filter((_, i) => i % 2 === number % 2);
    await client.write(
      this.table,
      rows.map((row) => new Mutation(row).put('count', `#${number}`, '1')),
    );
    this.acknowledged.push(...rows.map((row) => `${row} #${number} +1`));
  }

  /** Each client increments without a pause. A write that fails makes `progress` and `stop` fail. */
  keepIncrementing(clients: Client[]) {
    let stopping = false;
    const counts = clients.map(() => 0);
    const running = Promise.all(
      clients.map(async (client, i) => {
        for (; !stopping; counts[i]++) await this.increment(client);
      }),
    );
    const stop = () => {
      stopping = true;
      return running;
    };
    running.catch(() => {});
    onTestFinished(() => void stop());
    return {
      stop,
      /** Resolves once every client has had a few more writes acknowledged. */
      async progress() {
        const goals = counts.map((count) => count + 5);
        await Promise.race([
          running,
          eventually(() => expect(counts.every((count, i) => count >= goals[i])).toBe(true)),
        ]);
      },
    };
  }

  /** Requires: no write is under way. */
  async expectExactlyOnce(client: Client) {
    const entries = (await client.scan(this.table).toArray()).map((entry) => entry.toText());
    const found = entries.map(({ row, qualifier, value }) => `${row} ${qualifier} +${value}`);
    expect(this.acknowledged).not.toEqual([]);
    expect(found.sort()).toEqual(this.acknowledged.toSorted());
  }
}
