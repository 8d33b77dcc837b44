// Reverse scans, pages and counts, each beside the forward scan that it is compared with.

import { collect } from '../lib/base/collections.ts';
import { Range } from '../lib/client/index.ts';
import { rowOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, median, prefixed, type Report, secondsOf } from './measure.ts';
import { BenchTable, warmUp } from './table.ts';

const PAGE_ROWS = 50;
const PAGES = 1000;

export function reads(report: Report, { entries = 2_000_000, runs = 5 }): Promise<void> {
  return withLocalInstance(
    { site: { 'tserver.memory.maps.max': '1G', 'tserver.cache.data.size': '1G' } },
    async ({ client }) => {
      await warmUp(client, Math.ceil(entries / 10));
      const table = await BenchTable.create(client, 'reads', { blockCache: false });
      await table.write(entries);
      await measure(prefixed(report, 'memory'), table, entries, runs);
      await client.tables.compact(table.name);
      await measure(prefixed(report, 'files'), table, entries, runs);
      await client.tables.setProperty(table.name, 'table.cache.block.enable', 'true');
      await table.read(entries);
      await measure(prefixed(report, 'cached'), table, entries, runs);
    },
  );
}

/** The kinds of read take turns, so that a change in the machine's speed meets them all. */
async function measure(report: Report, table: BenchTable, entries: number, runs: number): Promise<void> {
  const { client, name } = table;
  const rates = { forward: [] as number[], reverse: [] as number[], count: [] as number[] };
  const count = async (): Promise<void> => {
    const counted = await client.count(name);
    expectCount('Rows counted', counted.rows, entries);
    expectCount('Entries counted', counted.entries, entries);
  };
  for (let run = 0; run < runs; run++) {
    rates.forward.push(entries / (await secondsOf(() => table.read(entries))));
    rates.reverse.push(entries / (await secondsOf(() => table.read(entries, client.scan(name, { reverse: true })))));
    rates.count.push(entries / (await secondsOf(count)));
  }
  const [forward, reverse, counting] = [rates.forward, rates.reverse, rates.count].map(median);
  report('forward_per_s', forward);
  report('reverse_per_s', reverse);
  report('count_per_s', counting);
  report('reverse_over_forward', reverse / forward);
  report('count_over_forward', counting / forward);

  const pageMs = async (step: number, reverse: boolean): Promise<number> => {
    // One 128th of the table, from a random place.
    const range = Range.prefix(rowOf(step).slice(0, 2));
    const read = async (): Promise<void> => {
      const rows = await collect(client.scan(name, { range, reverse, rowLimit: PAGE_ROWS }).rows());
      expectCount('Rows of a page', rows.length, PAGE_ROWS);
    };
    return 1000 * (await secondsOf(read));
  };
  const timesMs = { first: [] as number[], last: [] as number[] };
  for (let step = 0; step < PAGES; step++) {
    timesMs.first.push(await pageMs(step, false));
    timesMs.last.push(await pageMs(step, true));
  }
  const [first, last] = [timesMs.first, timesMs.last].map((all) => median(all.slice(PAGES / 2)));
  report('first_rows_ms', first);
  report('last_rows_ms', last);
  report('last_over_first', last / first);
}
