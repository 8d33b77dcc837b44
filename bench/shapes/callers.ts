import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import type { Client, ConnectOptions } from '../../lib/client/index.ts';
import { mutationOf } from '../entries.ts';
import { serverFigures, withRootClient } from '../instance.ts';
import { prefixed, type Report, reportPercentiles, secondsOf } from '../measure.ts';
import { BenchTable } from '../table.ts';
import { durableWrites, lookups } from '../workloads.ts';

const WRITERS = 64;

/** Each writer waits for one entry to be durable before it sends the next, so only group commit can make this fast. */
export async function smallWriters(report: Report, client: Client, entries: number): Promise<void> {
  const table = await BenchTable.create(client, 'writers');
  const appends = async (): Promise<number> => (await serverFigures(client)).storage['log.append']?.count ?? 0;
  const timesMs: number[] = [];
  const writer = async (_: unknown, first: number): Promise<void> => {
    for (let index = first; index < entries; index += WRITERS) {
      timesMs.push(1000 * (await secondsOf(() => client.write(table.name, mutationOf(index)))));
    }
  };
  const before = await appends();
  report('writes_per_s', entries / (await secondsOf(() => allFinished(Array.from({ length: WRITERS }, writer)))));
  report('writes_per_append', entries / ((await appends()) - before));
  reportPercentiles(report, 'write', timesMs);
  await table.verify(entries);
  await client.tables.delete(table.name);
}

const ROUTES: Readonly<Record<string, Pick<ConnectOptions, 'transport'> & { readonly toOwner: boolean }>> = {
  direct: { transport: 'websocket', toOwner: true },
  forwarded: { transport: 'websocket', toOwner: false },
  http: { transport: 'http', toOwner: true },
};

/** The same calls to a table of one tablet, by each route. Requires: two servers. */
export async function routes(report: Report, admin: Client, entries: number, steps: number): Promise<void> {
  const urls = (await admin.instance.status()).servers.map(({ url }) => url);
  for (const [name, { transport, toOwner }] of Object.entries(ROUTES)) {
    const table = await BenchTable.create(admin, name, { splits: [] });
    const ownerOf = async (): Promise<string | undefined> => (await admin.tables.listTablets(name))[0].server;
    // It ends only once the tablet has an owner.
    await table.read(0);
    const owner = await ownerOf();
    const door = urls.find((url) => (url === owner) === toOwner);
    if (door === undefined) throw new Error(`No server is fit for the route "${name}"`);
    await withRootClient(
      door,
      (client) => calls(prefixed(report, name), new BenchTable(client, name), entries, steps),
      { transport, direct: false },
    );
    if ((await ownerOf()) !== owner) throw new Error(`The tablet moved while the route "${name}" was measured`);
    await table.verify(entries + steps);
    await admin.tables.delete(name);
  }
}

async function calls(report: Report, table: BenchTable, entries: number, steps: number): Promise<void> {
  const warm = Math.floor(entries / 3);
  await table.write(warm);
  await table.read(warm);
  report('ingest_per_s', (entries - warm) / (await secondsOf(() => table.write(entries, warm))));
  report('scan_per_s', entries / (await secondsOf(() => table.read(entries))));
  await lookups(report, table, entries, steps);
  await durableWrites(report, table, entries, steps);
}
