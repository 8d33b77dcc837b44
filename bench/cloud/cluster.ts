// Several servers on one stream. Every figure is modelled: the servers are real processes, and the services are stubs.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from '../../lib/base/collections.ts';
import { KiB, MiB } from '../../lib/base/limits.ts';
import { type Client, Mutation, Range } from '../../lib/client/index.ts';
import { withRootClient } from '../instance.ts';
import { expectCount, prefixed, type Report, reportPercentiles, secondsOf } from '../measure.ts';
import { type Account, type StubbedServer, withAccount } from './account.ts';
import { Bill } from './bill.ts';

const SERVERS = 4;
const SHARDS = 2;
const TABLETS = 16;
const TABLE = 't';
const VALUE_BYTES = 32 * KiB;
/** A fifth more than the shards take. */
const BYTES_PER_SECOND = 2.4 * MiB;
const SETTLE_WITHIN_MS = 120_000;
const PATIENT = { timeoutMs: 600_000 };

export function cluster(report: Report, { minutes = 2 }): Promise<void> {
  return withAccount({ delays: true, limits: true, shards: SHARDS }, (account) =>
    account.withServers(SERVERS, (servers) => {
      // The first server is the master, and is among those that are killed.
      const [doomed, survivor] = [servers.slice(0, SERVERS / 2), servers[SERVERS - 1]];
      const run = (client: Client): Promise<void> =>
        measure(prefixed(report, 'modelled'), account, client, doomed, minutes * 60);
      return withRootClient(survivor.url, run, PATIENT);
    }),
  );
}

async function measure(
  report: Report,
  account: Account,
  client: Client,
  doomed: readonly StubbedServer[],
  seconds: number,
): Promise<void> {
  const table = new RandomValues(client);
  await table.create();
  const before = await account.usage();
  reportPercentiles(report, 'write', await table.writeSteadily(seconds));
  const bill = new Bill(before, await account.usage());
  report('s3_puts_per_s', bill.requests('s3_put') / seconds);
  report('throttled_per_s', bill.requests('throttled') / seconds);

  await account.ignoreNextAppend();
  report('slowest_write_with_a_lost_append_s', Math.max(...(await table.writeSteadily(2))) / 1000);

  for (const { kill } of doomed) kill();
  const [servedSeconds, scannedSeconds] = await Promise.all([
    secondsOf(() => table.lookUpInEveryTablet()),
    secondsOf(() => table.verify()),
  ]);
  report('kill_two_to_served_s', servedSeconds);
  report('kill_two_to_full_scan_s', scannedSeconds);
}

/** Rows that go to each tablet in turn, with values that do not compress. */
class RandomValues {
  private readonly noise = randomBytes(4 * MiB);
  private written = 0;

  constructor(private readonly client: Client) {}

  async create(): Promise<void> {
    const { tables } = this.client;
    await tables.create(TABLE, { splits: Array.from({ length: TABLETS - 1 }, (_, i) => (i + 1).toString(16)) });
    for (const deadlineMs = performance.now() + SETTLE_WITHIN_MS; performance.now() < deadlineMs; await sleep(100)) {
      const shares = [...groupBy(await tables.listTablets(TABLE), ({ server }) => server)];
      if (shares.every(([server, { length }]) => server !== undefined && length === TABLETS / SERVERS)) return;
    }
    throw new Error(`The tablets were not balanced within ${SETTLE_WITHIN_MS / 1000} s`);
  }

  /** Writes at a fixed rate, whatever the answers do. Each time, in ms, counts from when its write was due. */
  async writeSteadily(seconds: number): Promise<number[]> {
    const startMs = performance.now();
    const timesMs: Promise<number>[] = [];
    for (let bytes = 0; bytes < seconds * BYTES_PER_SECOND; bytes += VALUE_BYTES) {
      const dueMs = startMs + (1000 * bytes) / BYTES_PER_SECOND;
      if (dueMs > performance.now()) await sleep(dueMs - performance.now());
      const index = this.written++;
      const row = `${(index % TABLETS).toString(16)}-${index}`;
      const write = this.client.write(TABLE, new Mutation(row).put('f', 'q', this.valueOf(index)));
      timesMs.push(write.then(() => performance.now() - dueMs));
    }
    return Promise.all(timesMs);
  }

  async lookUpInEveryTablet(): Promise<void> {
    const lookUp = (_: unknown, tablet: number): Promise<unknown> =>
      this.client.scan(TABLE, { range: Range.prefix(`${tablet.toString(16)}-none`) }).toArray();
    await Promise.all(Array.from({ length: TABLETS }, lookUp));
  }

  async verify(): Promise<void> {
    let found = 0;
    for await (const entry of this.client.scan(TABLE)) {
      const row = Buffer.from(entry.key.row).toString();
      if (!this.valueOf(Number(row.slice(2))).equals(entry.value)) throw new Error(`Row ${row} has a wrong value`);
      found++;
    }
    expectCount('Entries after the recovery', found, this.written);
  }

  private valueOf(index: number): Buffer {
    const start = (index * (VALUE_BYTES + 1)) % (this.noise.length - VALUE_BYTES);
    return this.noise.subarray(start, start + VALUE_BYTES);
  }
}
