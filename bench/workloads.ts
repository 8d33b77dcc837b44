// The workloads of peer/README.md, on a table that holds, or is to hold, the first `entries` entries.

import { sumOf } from '../lib/base/collections.ts';
import { Range, type Scan } from '../lib/client/index.ts';
import { indexOf, mutationOf, rowOf } from './entries.ts';
import { expectCount, type Report, reportLatency, secondsOf } from './measure.ts';
import type { BenchTable } from './table.ts';

/** The memory that peer/Baseline.java gives Accumulo. */
export const PEER_SITE = {
  'tserver.memory.maps.max': '1G',
  'tserver.cache.data.size': '1G',
  'tserver.cache.index.size': '512M',
};

export async function ingest(report: Report, table: BenchTable, entries: number): Promise<void> {
  const { tables } = table.client;
  report('ingest_per_s', entries / (await secondsOf(() => table.write(entries))));
  report('flush_s', await secondsOf(() => tables.flush(table.name)));
}

export async function compaction(report: Report, table: BenchTable, entries: number): Promise<void> {
  const { tables } = table.client;
  report('compact_per_s', entries / (await secondsOf(() => tables.compact(table.name))));
  report('stored_bytes_per_entry', sumOf(await tables.listTablets(table.name), ({ bytes }) => bytes) / entries);
}

export async function scans(report: Report, table: BenchTable, entries: number): Promise<void> {
  report('scan_first_per_s', entries / (await secondsOf(() => table.read(entries))));
  report('scan_cached_per_s', entries / (await secondsOf(() => table.read(entries))));
  report('scan_batches_per_s', entries / (await secondsOf(() => table.readBatches(entries))));
  report('filter_per_s', entries / (await secondsOf(() => table.filter())));
  await table.checkFilter(entries);
}

export async function lookups(report: Report, table: BenchTable, entries: number, steps: number): Promise<void> {
  await reportLatency(report, 'lookup', steps, (step) => table.lookUp(step, entries));
}

export async function batchLookups(report: Report, table: BenchTable, entries: number): Promise<void> {
  const length = Math.min(200_000, entries);
  const wanted = new Set(Array.from({ length }, (_, i) => Math.floor((i * entries) / length)));
  const ranges = Array.from(wanted, (index) => Range.exact(rowOf(index)));
  const scan = (): Scan => table.client.batchScan(table.name, { ranges, concurrency: 4 });
  // The pass that warms up also checks every byte.
  for await (const entry of scan()) {
    if (!wanted.delete(indexOf(entry) ?? -1)) throw new Error(`A wrong or repeated entry at ${entry.key}`);
  }
  expectCount('Rows that a batch scan missed', wanted.size, 0);
  report('batch_lookup_per_s', length / (await secondsOf(() => table.read(length, scan()))));
}

/** Adds `writes` entries after the first `entries`. */
export async function durableWrites(report: Report, table: BenchTable, entries: number, writes: number): Promise<void> {
  const writer = table.client.createBatchWriter(table.name);
  await reportLatency(report, 'durable_write', writes, async (step) => {
    await writer.addMutation(mutationOf(entries + step));
    await writer.flush();
  });
  await writer.close();
}
