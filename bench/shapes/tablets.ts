import type { Client } from '../../lib/client/index.ts';
import type { BenchInstance } from '../instance.ts';
import { expectCount, prefixed, type Report, residentMiB, secondsOf } from '../measure.ts';
import { BenchTable, warmUp } from '../table.ts';
import { ingest, lookups } from '../workloads.ts';

const FILES = 10;
const MOST_TABLETS = 1000;

/** Reads ten files per tablet, and then the same entries in one. */
export async function manyFiles(report: Report, client: Client, entries: number, steps: number): Promise<void> {
  const table = await BenchTable.create(client, 'files');
  await client.tables.setProperty(table.name, 'table.compaction.major.ratio', '1000');
  for (let file = 0; file < FILES; file++) {
    await table.write(Math.floor((entries * (file + 1)) / FILES), Math.floor((entries * file) / FILES));
    await client.tables.flush(table.name);
  }
  for (const files of await table.filesPerTablet()) expectCount('Files of a tablet', files, FILES);
  await reads(prefixed(report, 'ten_files'), table, entries, steps);
  report('ten_files_compact_per_s', entries / (await secondsOf(() => client.tables.compact(table.name))));
  await reads(prefixed(report, 'one_file'), table, entries, steps);
  await table.verify(entries);
  await client.tables.delete(table.name);
}

export async function manyTablets(
  report: Report,
  { client, pids }: BenchInstance,
  entries: number,
  steps: number,
): Promise<void> {
  const tablets = Math.min(MOST_TABLETS, Math.ceil(entries / 100));
  const splitAt = (tablet: number): string =>
    Math.floor((2 ** 31 * tablet) / tablets)
      .toString(16)
      .padStart(8, '0');
  const splits = Array.from({ length: tablets - 1 }, (_, i) => splitAt(i + 1));
  const table = new BenchTable(client, 'tablets');
  // The scan ends only once every tablet is served.
  report(
    'create_s',
    await secondsOf(() => BenchTable.create(client, table.name, { splits }).then(() => table.read(0))),
  );
  report('idle_memory_mib', residentMiB(await pids()));
  await warmUp(client, Math.ceil(entries / 5));
  await ingest(report, table, entries);
  await reads(report, table, entries, steps);
  report('count', (await table.filesPerTablet()).length);
  await table.verify(entries);
}

async function reads(report: Report, table: BenchTable, entries: number, steps: number): Promise<void> {
  report('scan_first_per_s', entries / (await secondsOf(() => table.read(entries))));
  report('scan_cached_per_s', entries / (await secondsOf(() => table.read(entries))));
  await lookups(report, table, entries, steps);
}
