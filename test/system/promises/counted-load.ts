import { expect, onTestFinished } from 'vitest';
import { PATIENTLY } from './mixed-instance.ts';

export const TABLE = 'sums';
export const ROWS = Array.from({ length: 60 }, (_, i) => `r${String(i).padStart(2, '0')}`);

/** Batch n adds n, so that a batch that was lost and another that was doubled do not cancel out. */
const sumOfBatches = (count: number) => (count * (count + 1)) / 2;

/**
 * Writes and scans without a pause, through the client of each of several releases. A release's writer adds to its own
 * column in every row of a summed table, one batch at a time. So each cell has one right value, or a few while batches
 * are under way, and every scan checks all cells.
 */
export class CountedLoad {
  private readonly loops: Promise<void>[];
  private stopping = false;
  private failure: unknown;

  static async start(instance, releases) {
    const users = [];
    for (const release of releases)
      users.push({ release, client: await instance.connect(release), batches: 0, scans: 0 });
    const [{ client, release }] = users;
    await client.tables.create(TABLE, { splits: [ROWS[15], ROWS[30], ROWS[45]] });
    await client.tables.attachIterator(TABLE, release.sdk.iterators.sum({ columns: 'all' }));
    // From here on, every cell exists.
    for (const user of users) await writeBatch(user);
    return new CountedLoad(users);
  }

  private constructor(private readonly users) {
    this.loops = users.flatMap((user) => [this.repeat(() => writeBatch(user)), this.repeat(() => this.scan(user, 1))]);
    onTestFinished(() => {
      this.stopping = true;
    });
  }

  /** Waits until every client has both written and scanned some more, and throws what any of them has met. */
  async advance() {
    const goals = this.users.map(({ batches, scans }) => ({ batches: batches + 5, scans: scans + 2 }));
    const reached = ({ batches, scans }, i) => batches >= goals[i].batches && scans >= goals[i].scans;
    await expect.poll(() => this.failure !== undefined || this.users.every(reached), PATIENTLY).toBe(true);
    if (this.failure !== undefined) throw this.failure;
  }

  /** Ends the load, and checks through every client that each cell holds exactly what was acknowledged. */
  async finish() {
    this.stopping = true;
    await Promise.all(this.loops);
    if (this.failure !== undefined) throw this.failure;
    for (const user of this.users) await this.scan(user, 0);
  }

  private async repeat(step: () => Promise<void>) {
    try {
      while (!this.stopping) await step();
    } catch (error) {
      this.failure ??= error;
      this.stopping = true;
    }
  }

  private async scan(user, batchesInFlight: number) {
    const acknowledged = this.users.map(({ batches }) => batches);
    const entries = await user.client.scan(TABLE).toArray();
    const found = entries.map((entry) => entry.toText());
    const writers = this.users.map(({ release }) => release.name);
    expect(found.map(({ row, qualifier }) => `${row} ${qualifier}`)).toEqual(
      ROWS.flatMap((row) => writers.toSorted().map((writer) => `${row} ${writer}`)),
    );
    for (const [i, { release, batches }] of this.users.entries()) {
      const possible = [];
      for (let count = acknowledged[i]; count <= batches + batchesInFlight; count++) possible.push(sumOfBatches(count));
      const wrong = found.filter(
        ({ qualifier, value }) => qualifier === release.name && !possible.includes(Number(value)),
      );
      expect(wrong, `The client of ${user.release.name} should see one of ${possible}`).toEqual([]);
    }
    user.scans++;
  }
}

async function writeBatch(user) {
  const { client, release, batches } = user;
  await client.write(
    TABLE,
    ROWS.map((row) => new release.sdk.Mutation(row).put('sum', release.name, `${batches + 1}`)),
  );
  user.batches++;
}
