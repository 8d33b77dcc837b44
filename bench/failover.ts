import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy, sumOf } from '../lib/base/collections.ts';
import { allFinished } from '../lib/base/runtime/concurrency.ts';
import type { Client } from '../lib/client/index.ts';
import { mutationOf, rowOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report, secondsOf } from './measure.ts';
import { BenchTable, SPLITS } from './table.ts';

const SERVERS = 2;
const TABLETS = SPLITS.length + 1;
const BETWEEN_WRITES_MS = 5;
const SETTLE_WITHIN_MS = 120_000;

/** `cumulo start` replaces a server that ends, as ECS would, so a new one joins during each measurement. */
export async function failover(report: Report, { entries = 1_000_000 }): Promise<void> {
  await withUnflushedTable(entries, async (table, masterPid) => {
    process.kill(masterPid, 'SIGKILL');
    report('kill_to_full_scan_s', await secondsOf(() => table.read(entries)));
    await table.verify(entries);
  });

  await withUnflushedTable(entries, async (table, masterPid) => {
    const writers = Array.from({ length: TABLETS }, (_, tablet) => new SteadyWriter(table, tablet, entries));
    const moved = new AbortController();
    process.kill(masterPid, 'SIGTERM');
    await allFinished([
      untilBalanced(table, masterPid).finally(() => moved.abort()),
      ...writers.map((writer) => writer.writeUntil(() => moved.signal.aborted)),
    ]);
    report('planned_move_pause_s', Math.max(...writers.map(({ longestSeconds }) => longestSeconds)));

    const total = Math.max(...writers.map(({ next }) => next));
    await allFinished(writers.map((writer) => writer.writeUntil(() => writer.next >= total)));
    await table.verify(total);
  });
}

function withUnflushedTable(
  entries: number,
  use: (table: BenchTable, masterPid: number) => Promise<void>,
): Promise<void> {
  return withLocalInstance({ servers: SERVERS }, async ({ client }) => {
    const table = await BenchTable.create(client, 't');
    await untilBalanced(table);
    await table.write(entries);
    const inFiles = sumOf(await client.tables.listTablets(table.name), (tablet) => tablet.entries);
    expectCount('Entries that were flushed before the fault', inFiles, 0);
    await use(table, await masterPid(client));
  });
}

async function masterPid(client: Client): Promise<number> {
  const { servers, master } = await client.instance.status();
  const pid = servers.find(({ id }) => id === master)?.pid;
  if (pid === undefined) throw new Error('The instance has no master');
  return pid;
}

/** Waits until each server has its share of the tablets, and none of them is the one that is leaving. */
async function untilBalanced({ client, name }: BenchTable, leavingPid?: number): Promise<void> {
  for (const deadlineMs = performance.now() + SETTLE_WITHIN_MS; performance.now() < deadlineMs; await sleep(100)) {
    const { servers } = await client.instance.status();
    const staying = servers.filter(({ pid, tablets }) => pid !== leavingPid && tablets === TABLETS / SERVERS);
    const placed = groupBy(await client.tables.listTablets(name), ({ server }) => server);
    if (staying.filter(({ url }) => placed.get(url)?.length === TABLETS / SERVERS).length === SERVERS) return;
  }
  throw new Error(`The tablets were not balanced within ${SETTLE_WITHIN_MS / 1000} s`);
}

/** Writes the entries that fall in one tablet, one at a time. */
class SteadyWriter {
  longestSeconds = 0;

  constructor(
    private readonly table: BenchTable,
    private readonly tablet: number,
    public next: number,
  ) {}

  async writeUntil(done: () => boolean): Promise<void> {
    const { client, name } = this.table;
    for (; !done(); this.next++) {
      const row = rowOf(this.next);
      if (SPLITS.filter((split) => row > split).length !== this.tablet) continue;
      const seconds = await secondsOf(() => client.write(name, mutationOf(this.next)));
      this.longestSeconds = Math.max(this.longestSeconds, seconds);
      await sleep(BETWEEN_WRITES_MS);
    }
  }
}
