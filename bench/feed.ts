// What a change feed costs its table's writers, and how soon and how fast a consumer gets the changes.

import type { Client } from '../lib/client/index.ts';
import { mutationOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, median, type Report, reportPercentiles, secondsOf } from './measure.ts';
import { BenchTable, warmUp } from './table.ts';

const DELIVERIES = 1000;

export function feed(report: Report, { entries = 2_000_000, runs = 5 }): Promise<void> {
  return withLocalInstance({ site: { 'tserver.memory.maps.max': '1G' } }, async ({ client }) => {
    await warmUp(client, Math.ceil(entries / 5));
    const rates = { off: [] as number[], on: [] as number[], consumed: [] as number[] };
    for (let run = 0; run < runs; run++) {
      for (const state of ['off', 'on'] as const) {
        const table = await createTable(client, state === 'on');
        // The flush counts, because that is where the feed's files are written.
        const ingest = (): Promise<unknown> => table.write(entries).then(() => client.tables.flush(table.name));
        rates[state].push(entries / (await secondsOf(ingest)));
        if (state === 'on') rates.consumed.push(entries / (await secondsOf(() => consume(table, entries))));
        await client.tables.delete(table.name, { purge: true });
      }
    }
    report('ingest_off_per_s', median(rates.off));
    report('ingest_on_per_s', median(rates.on));
    report('ingest_on_over_off', median(rates.on) / median(rates.off));
    report('consumed_per_s', median(rates.consumed));
    reportPercentiles(report, 'delivery', await deliveryTimesMs(await createTable(client, true)));
  });
}

async function createTable(client: Client, hasFeed: boolean): Promise<BenchTable> {
  const table = await BenchTable.create(client, 'fed');
  if (hasFeed) await client.tables.setProperty(table.name, 'table.changes.retention', '1h');
  return table;
}

async function consume({ client, name }: BenchTable, entries: number): Promise<void> {
  let count = 0;
  for await (const change of client.changes(name, { from: 'oldest', follow: false }))
    if (change.kind === 'mutation') count += change.updates.length;
  expectCount('Updates consumed', count, entries);
}

/** From the start of a write until a consumer that was waiting has it. */
async function deliveryTimesMs({ client, name }: BenchTable): Promise<number[]> {
  const changes = client.changes(name);
  await changes.ready();
  const iterator = changes[Symbol.asyncIterator]();
  const timesMs: number[] = [];
  for (let index = 0; index < DELIVERIES; index++) {
    const next = iterator.next();
    // A call behind the poll, so that the poll is waiting by the time of the write.
    await client.tables.id(name);
    const startMs = performance.now();
    const arrived = next.then(() => performance.now() - startMs);
    timesMs.push((await Promise.all([arrived, client.write(name, mutationOf(index))]))[0]);
  }
  await iterator.return();
  return timesMs;
}
