// The workloads of peer/README.md, in the order of peer/Baseline.java.
import { iterators, Range } from '../lib/client/index.ts';
import { sumOf } from '../lib/data/collections.ts';
import { mutationOf, rowOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { type Report, reportLatency, residentMiB, secondsOf } from './measure.ts';
import { BenchTable, warmUp } from './table.ts';

const SITE = { 'tserver.memory.maps.max': '1G', 'tserver.cache.data.size': '1G', 'tserver.cache.index.size': '512M' };

export function speed(report: Report, { entries = 5_000_000 }): Promise<void> {
  return withLocalInstance({ site: SITE }, async ({ client, startMs, readySeconds, pids }) => {
    await (await BenchTable.create(client, 'first')).write(1);
    const firstWriteMs = performance.now();
    report('ready_s', readySeconds);
    report('start_to_first_write_s', (firstWriteMs - startMs) / 1000);
    report('idle_memory_mib', residentMiB(await pids()));

    await warmUp(client, Math.floor(entries / 5));
    const table = await BenchTable.create(client, 't');
    await ingest(report, table, entries);
    await scans(report, table, entries);
    await lookups(report, table, entries);
    const added = await durableWrites(report, table, entries);
    report('loaded_memory_mib', residentMiB(await pids()));
    await table.verify(entries + added);
  });
}

async function ingest(report: Report, table: BenchTable, entries: number): Promise<void> {
  const { tables } = table.client;
  report('ingest_per_s', entries / (await secondsOf(() => table.write(entries))));
  report('flush_s', await secondsOf(() => tables.flush(table.name)));
  report('compact_per_s', entries / (await secondsOf(() => tables.compact(table.name))));
  report('stored_bytes_per_entry', sumOf(await tables.listTablets(table.name), ({ bytes }) => bytes) / entries);
}

async function scans(report: Report, table: BenchTable, entries: number): Promise<void> {
  report('scan_first_per_s', entries / (await secondsOf(() => table.read(entries))));
  report('scan_cached_per_s', entries / (await secondsOf(() => table.read(entries))));
  report('scan_batches_per_s', entries / (await secondsOf(() => table.readBatches(entries))));
  const filtered = table.client.scan(table.name, { iterators: [iterators.grep({ term: 'no such text' })] });
  report('filter_per_s', entries / (await secondsOf(() => table.read(0, filtered))));
}

async function lookups(report: Report, table: BenchTable, entries: number): Promise<void> {
  await reportLatency(report, 'lookup', Math.min(20_000, entries / 10), (step) => table.lookUp(step, entries));

  const length = Math.min(200_000, entries);
  const ranges = Array.from({ length }, (_, i) => Range.exact(rowOf(Math.floor((i * entries) / length))));
  const pass = (): Promise<void> => table.read(length, table.client.batchScan(table.name, { ranges, concurrency: 4 }));
  await pass();
  report('batch_lookup_per_s', length / (await secondsOf(pass)));
}

/** Resolves to how many entries it added. */
async function durableWrites(report: Report, table: BenchTable, entries: number): Promise<number> {
  const writes = Math.min(4000, Math.ceil(entries / 50));
  const writer = table.client.createBatchWriter(table.name);
  await reportLatency(report, 'durable_write', writes, async (step) => {
    await writer.addMutation(mutationOf(entries + step));
    await writer.flush();
  });
  await writer.close();
  return writes;
}
