// The workloads of peer/README.md, in the order of peer/Baseline.java.
import { withLocalInstance } from './instance.ts';
import { type Report, residentMiB } from './measure.ts';
import { BenchTable, warmUp } from './table.ts';
import { batchLookups, compaction, durableWrites, ingest, lookups, PEER_SITE, scans } from './workloads.ts';

export function speed(report: Report, { entries = 5_000_000 }): Promise<void> {
  return withLocalInstance({ site: PEER_SITE }, async ({ client, startMs, readySeconds, pids }) => {
    await (await BenchTable.create(client, 'first')).write(1);
    const firstWriteMs = performance.now();
    report('ready_s', readySeconds);
    report('start_to_first_write_s', (firstWriteMs - startMs) / 1000);
    report('idle_memory_mib', residentMiB(await pids()));

    await warmUp(client, Math.floor(entries / 5));
    const table = await BenchTable.create(client, 't');
    await ingest(report, table, entries);
    await compaction(report, table, entries);
    await scans(report, table, entries);
    await lookups(report, table, entries, Math.min(20_000, entries / 10));
    await batchLookups(report, table, entries);
    const added = Math.min(4000, Math.ceil(entries / 50));
    await durableWrites(report, table, entries, added);
    report('loaded_memory_mib', residentMiB(await pids()));
    await table.verify(entries + added);
  });
}
