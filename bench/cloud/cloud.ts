// Every figure here is modelled: the server and its AWS adapters are real, and the services are stubs.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '../../lib/client/index.ts';
import { untilSettled } from '../instance.ts';
import { prefixed, type Report } from '../measure.ts';
import { BenchTable, warmUp } from '../table.ts';
import { batchLookups, compaction, durableWrites, ingest, lookups, PEER_SITE, scans } from '../workloads.ts';
import { type Account, withAccount } from './account.ts';
import { Bill } from './bill.ts';
import { KINDS } from './stub/service.ts';

/** As the construct has by default. */
const SHARDS = 2;
const TABLE = 't';
const HOURS_PER_MONTH = 730;
/** With no room for data, every lookup stays cold. */
const NO_DATA_CACHES = { ...PEER_SITE, 'tserver.cache.data.size': '0', 'tserver.cache.disk.size': '0' };

export async function cloud(plainReport: Report, { entries = 5_000_000, idleSeconds = 20 }): Promise<void> {
  const figures: Record<string, number> = {};
  const report: Report = (name, value) => {
    figures[name] = value;
    plainReport(`modelled_${name}`, value);
  };
  const steps = Math.min(600, Math.ceil(entries / 200));

  await withAccount({ delays: false, limits: false, shards: SHARDS }, ({ withServer }) =>
    withServer(PEER_SITE, async (client) => {
      const table = await newTable(client, entries);
      await ingest(prefixed(report, 'unthrottled'), table, entries);
      await table.verify(entries);
    }),
  );

  await withAccount({ delays: true, limits: true, shards: SHARDS }, async (account) => {
    await account.withServer(PEER_SITE, async (client) => {
      await writing(report, account, await newTable(client, entries), entries, steps);
      report('ingest_ratio', figures.ingest_per_s / figures.unthrottled_ingest_per_s);
    });
    const total = entries + steps;
    await account.withServer(PEER_SITE, async (client) => {
      await reading(report, account, new BenchTable(client, TABLE), total);
      report('cold_scan_ratio', figures.scan_first_per_s / figures.scan_cached_per_s);
      await idling(report, account, idleSeconds);
    });
    await account.withServer(NO_DATA_CACHES, (client) =>
      coldLookups(report, account, new BenchTable(client, TABLE), total, steps),
    );
  });
}

async function newTable(client: Client, entries: number): Promise<BenchTable> {
  await warmUp(client, Math.floor(entries / 5));
  return BenchTable.create(client, TABLE);
}

async function writing(
  report: Report,
  account: Account,
  table: BenchTable,
  entries: number,
  writes: number,
): Promise<void> {
  const ingested = await billFor(account, async () => {
    await ingest(report, table, entries);
    await untilSettled(table.client);
  });
  reportRequests(report, 'per_million_entries', ingested, 1e6 / entries);
  report('dollars_per_billion_entries', (ingested.dollars * 1e9) / entries);

  const written = await billFor(account, () => durableWrites(report, table, entries, writes));
  report('kinesis_puts_per_durable_write', written.requests('kinesis_put') / writes);
  report('s3_requests_per_durable_write', written.requests('s3_get', 's3_put', 's3_list') / writes);
  report('dynamo_requests_per_durable_write', written.requests('dynamo_read', 'dynamo_write') / writes);

  await table.client.tables.flush(table.name);
  await compaction(report, table, entries + writes);
}

/** Requires: a new server, so that the first scan comes from S3. */
async function reading(report: Report, account: Account, table: BenchTable, entries: number): Promise<void> {
  await warmUp(table.client, Math.floor(entries / 5));
  report('s3_gets_per_cold_scan', (await billFor(account, () => scans(report, table, entries))).requests('s3_get'));
  const steps = Math.min(20_000, Math.ceil(entries / 10));
  const bill = await billFor(account, () => lookups(report, table, entries, steps));
  report('dollars_per_million_cached_lookups', (bill.dollars * 1e6) / steps);
  await batchLookups(report, table, entries);
  await table.verify(entries);
}

async function coldLookups(
  report: Report,
  account: Account,
  table: BenchTable,
  entries: number,
  steps: number,
): Promise<void> {
  // Other rows, from all over the table, bring the indexes into memory.
  await Promise.all(Array.from({ length: 100 }, (_, step) => table.lookUp(steps + step, entries)));
  const bill = await billFor(account, () => lookups(prefixed(report, 'cold'), table, entries, steps));
  report('s3_gets_per_cold_lookup', bill.requests('s3_get') / steps);
  report('dollars_per_million_cold_lookups', (bill.dollars * 1e6) / steps);
}

/** The sample is too short to meet a garbage collection, which comes every five minutes. */
async function idling(report: Report, account: Account, seconds: number): Promise<void> {
  const bill = await billFor(account, () => sleep(seconds * 1000));
  reportRequests(report, 'per_idle_hour', bill, 3600 / seconds);
  report('dollars_per_idle_month', (bill.dollars * 3600 * HOURS_PER_MONTH) / seconds);
}

async function billFor({ usage }: Account, work: () => Promise<unknown>): Promise<Bill> {
  const before = await usage();
  await work();
  return new Bill(before, await usage());
}

function reportRequests(report: Report, per: string, bill: Bill, scale: number): void {
  for (const kind of KINDS) report(`${kind}_${per}`, bill.requests(kind) * scale);
}
