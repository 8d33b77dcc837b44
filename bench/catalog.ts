// What a change to the catalog costs in a small instance and in a large one, and what it costs everyone else.
import { setTimeout as sleep } from 'node:timers/promises';
import { sumOf } from '../lib/base/collections.ts';
import type { Client } from '../lib/client/index.ts';
import { withChild } from './child.ts';
import { type BenchInstance, withFolder, withLocalInstance } from './instance.ts';
import { cpuMs, median, type Report, reportPercentiles, secondsOf } from './measure.ts';
import type { Prober, ProberOptions } from './mixed/prober-main.ts';
import { BenchTable } from './table.ts';

/** A cost is the mean of this many changes in a row. */
const SAMPLE = 100;
const WARM_UP = 500;
const PROBED_ENTRIES = 100_000;
const PROBE_MS = 5000;
const PROBE_ROUNDS = 3;

const CHANGES: Record<string, (client: Client, number: number) => Promise<unknown>> = {
  table: ({ tables }, number) => tables.create(`t${number}`),
  // With no password, whose hashing would hide all else.
  user: ({ security }, number) => security.createUser(`u${number}`),
  // All on one table, which is the worst case.
  grant: ({ security }, number) => security.grant(`u${number}`, 'Table.READ', { table: 'probed' }),
};

export function catalog(report: Report, { entries: size = 10_000 }: { readonly entries?: number }): Promise<void> {
  return withFolder(async (folder) => {
    await withLocalInstance({ servers: 2, folder }, async (instance) => {
      const { client } = instance;
      await (await BenchTable.create(client, 'probed')).write(PROBED_ENTRIES);
      await client.tables.compact('probed');
      await warmUp(client);
      await grow(client, 0, SAMPLE / 2);
      await reportCosts(report, instance, SAMPLE / 2);
      await grow(client, (3 * SAMPLE) / 2, size - SAMPLE / 2);
      await reportCosts(report, instance, size - SAMPLE / 2);
      await reportLookups(report, instance);
    });
    await withLocalInstance({ folder }, async ({ readySeconds }) => report('start_s', readySeconds));
  });
}

/** Otherwise the compiler's work would count against the small instance. */
async function warmUp(client: Client): Promise<void> {
  await grow(client, 1e6, 1e6 + WARM_UP);
  for (let number = 1e6; number < 1e6 + WARM_UP; number++) {
    await client.security.dropUser(`u${number}`);
    await client.tables.delete(`t${number}`, { purge: true });
  }
  // Their grants go in the background.
  await sleep(4000);
}

async function grow(client: Client, from: number, to: number): Promise<void> {
  for (let number = from; number < to; number++)
    for (const change of Object.values(CHANGES)) await change(client, number);
}

/** Both include all that the servers do meanwhile, such as hosting the new tables. */
async function reportCosts(report: Report, { client, pids }: BenchInstance, from: number): Promise<void> {
  const [, ...servers] = await pids();
  const recordsRead = async (): Promise<number> =>
    sumOf((await client.instance.listServers()).servers, ({ figures }) => figures?.recordsRead ?? Number.NaN);
  for (const [kind, change] of Object.entries(CHANGES)) {
    const records = await recordsRead();
    const startMs = cpuMs(servers);
    for (let number = from; number < from + SAMPLE; number++) await change(client, number);
    report(`${kind}_${from + SAMPLE / 2}_cpu_ms`, (cpuMs(servers) - startMs) / SAMPLE);
    report(`${kind}_${from + SAMPLE / 2}_records_read`, ((await recordsRead()) - records) / SAMPLE);
  }
}

/** Idle and busy spells alternate, so that a change in the machine's speed meets both. */
function reportLookups(report: Report, { client, url }: BenchInstance): Promise<void> {
  const options: ProberOptions = { url, table: 'probed', entries: PROBED_ENTRIES };
  const changes = Object.values(CHANGES);
  let made = 0;
  const keepChanging = async (): Promise<void> => {
    const startMs = performance.now();
    for (let atMs = 0; atMs < PROBE_MS; atMs += 100, made++) {
      await sleep(startMs + atMs - performance.now());
      await changes[made % changes.length](client, 2e6 + Math.floor(made / changes.length));
    }
  };
  return withChild(new URL('./mixed/prober-main.js', import.meta.url), options, async ({ ask }: Prober) => {
    const times = { idle: [] as number[], changing: [] as number[] };
    const seconds: number[] = [];
    for (let round = 0; round < PROBE_ROUNDS; round++) {
      await ask('start');
      await sleep(PROBE_MS);
      times.idle.push(...(await ask('stop')));
      await ask('start');
      seconds.push(await secondsOf(keepChanging));
      times.changing.push(...(await ask('stop')));
    }
    report('changes_per_s', made / PROBE_ROUNDS / median(seconds));
    for (const [name, timesMs] of Object.entries(times)) reportPercentiles(report, `lookup_${name}`, timesMs);
  });
}
