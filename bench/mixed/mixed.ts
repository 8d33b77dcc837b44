// Lookups in one table, alone and then while it is written to, compacted and filtered, all at once.
import { setTimeout as sleep } from 'node:timers/promises';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import { withChild } from '../child.ts';
import { withLocalInstance } from '../instance.ts';
import { prefixed, type Report, reportPercentiles, secondsOf } from '../measure.ts';
import { BenchTable } from '../table.ts';
import { PEER_SITE } from '../workloads.ts';
import type { Prober, ProberOptions } from './prober-main.ts';

export function mixed(report: Report, { entries = 5_000_000 }): Promise<void> {
  return withLocalInstance({ site: PEER_SITE }, async ({ client, url }) => {
    const table = await BenchTable.create(client, 't');
    await table.write(entries);
    await client.tables.compact(table.name);
    await table.filter();

    const options: ProberOptions = { url, table: table.name, entries };
    await withChild(new URL('./prober-main.js', import.meta.url), options, async (prober: Prober) => {
      await probed(prefixed(report, 'quiet'), prober, () => sleep(Math.min(5000, entries / 100)));
      await underLoad(prefixed(report, 'mixed'), prober, table, entries);
    });
    await table.verify(2 * entries);
  });
}

/** The table doubles. Compactions and scans follow one another for as long as that takes. */
async function underLoad(report: Report, prober: Prober, table: BenchTable, entries: number): Promise<void> {
  let ingesting = true;
  const repeat = async (name: string, work: () => Promise<unknown>): Promise<void> => {
    let count = 0;
    for (; ingesting; count++) await work();
    report(name, count);
  };
  const ingest = async (): Promise<void> =>
    report('ingest_per_s', entries / (await secondsOf(() => table.write(2 * entries, entries))));
  await allFinished([
    repeat('compactions', () => table.client.tables.compact(table.name, { flush: false })),
    repeat('filtering_scans', () => table.filter()),
    probed(report, prober, ingest).finally(() => {
      ingesting = false;
    }),
  ]);
}

async function probed(report: Report, { ask }: Prober, during: () => Promise<unknown>): Promise<void> {
  await ask('start');
  await during();
  const timesMs = await ask('stop');
  report('lookups', timesMs.length);
  reportPercentiles(report, 'lookup', timesMs);
  report(
    'lookup_max_ms',
    timesMs.reduce((most, ms) => Math.max(most, ms)),
  );
}
