// Every figure here is modelled: the storage is a local folder with AWS's published delays and limits added.
import { setTimeout as sleep } from 'node:timers/promises';
import type { RequestKind, Usage } from '../lib/storage/wrappers/counting.ts';
import { type CloudServer, withCloudServer } from './cloud-server.ts';
import { mutationOf } from './entries.ts';
import { withFolder } from './instance.ts';
import { type Report, reportLatency, secondsOf } from './measure.ts';
import { BenchTable, warmUp } from './table.ts';

export async function cloud(plainReport: Report, { entries = 2_000_000, idleSeconds = 20 }): Promise<void> {
  const report: Report = (name, value) => plainReport(`modelled_${name}`, value);
  const steps = Math.min(600, Math.ceil(entries / 200));

  const unthrottled = await withFolder((folder) =>
    withCloudServer({ folder, throttled: false, diskCache: true }, async (server) => {
      const { table, perSecond } = await ingest(server, entries);
      await table.verify(entries);
      return perSecond;
    }),
  );
  report('unthrottled_ingest_per_s', unthrottled);

  await withFolder(async (folder) => {
    const name = await withCloudServer({ folder, throttled: true, diskCache: true }, async (server) => {
      const { client, usage } = server;
      const { table, perSecond, before } = await ingest(server, entries);
      report('ingest_per_s', perSecond);
      report('ingest_ratio', perSecond / unthrottled);
      await client.tables.flush(table.name);
      reportRequests(report, 'per_million_entries', before, await usage(), 1_000_000 / entries);

      await client.tables.compact(table.name);
      await reportLatency(report, 'warm_lookup', steps, (step) => table.lookUp(step, entries));
      await reportLatency(report, 'durable_write', steps, (step) =>
        client.write(table.name, mutationOf(entries + step)),
      );
      await table.verify(entries + steps);

      // The sample is too short to meet a garbage collection, which comes every five minutes.
      const busy = await usage();
      const seconds = await secondsOf(() => sleep(idleSeconds * 1000));
      reportRequests(report, 'per_idle_hour', busy, await usage(), 3600 / seconds);
      return table.name;
    });

    // The warm-up half of the steps brings the files' indexes into memory. Data blocks come from "S3" each time.
    await withCloudServer({ folder, throttled: true, diskCache: false }, ({ client }) => {
      const table = new BenchTable(client, name);
      return reportLatency(report, 'cold_lookup', steps, (step) => table.lookUp(step, entries));
    });
  });
}

interface Ingested {
  readonly table: BenchTable;
  readonly perSecond: number;
  readonly before: Usage;
}

async function ingest({ client, usage }: CloudServer, entries: number): Promise<Ingested> {
  await warmUp(client, Math.floor(entries / 5));
  // Off, as it is by default, so that lookups show the disk cache or the lack of it.
  const table = await BenchTable.create(client, 't', { blockCache: false });
  const before = await usage();
  return { table, before, perSecond: entries / (await secondsOf(() => table.write(entries))) };
}

function reportRequests(report: Report, per: string, before: Usage, after: Usage, scale: number): void {
  for (const kind of Object.keys(after) as RequestKind[]) {
    const name = kind.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    report(`${name}_${per}`, (after[kind].requests - before[kind].requests) * scale);
  }
}
