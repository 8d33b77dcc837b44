// The same ingest at two sizes, one ten times the other, each on a new instance.
import { join } from 'node:path';
import { DataFolder } from '../cli/local/data-folder.ts';
import { sumOf } from '../lib/base/collections.ts';
import { systemRuntime } from '../lib/base/runtime/system.ts';
import { FILE_PREFIX } from '../lib/metadata/files.ts';
import { FileObjects } from '../lib/storage/local/objects.ts';
import { Staging } from '../lib/storage/local/staging.ts';
import { ENTRY_BYTES } from './entries.ts';
import { type BenchInstance, serverFigures, untilSettled, withLocalInstance } from './instance.ts';
import {
  expectCount,
  peakResidentMiB,
  type Report,
  reportLatency,
  residentMiB,
  secondsOf,
  writtenBytes,
} from './measure.ts';
import { BenchTable, warmUp } from './table.ts';
import { figureText, type Target, textTable, VERDICT_HEADINGS, verdictCells } from './text-table.ts';
import { PEER_SITE } from './workloads.ts';

const SITE = { ...PEER_SITE, 'tserver.memory.maps.max': '256M' };
/** Few enough for their blocks in every file to fit the cache. */
const HOT_ROWS = 200;

/** For the larger run's figure over the smaller's. */
const TARGETS: Readonly<Record<string, Target>> = {
  ingest_per_s: { atLeast: 1 / 2 },
  cached_lookup_p50_ms: { atMost: 2 },
};

export async function scale(_report: Report, { entries = 50_000_000 }): Promise<void> {
  const sizes = [Math.ceil(entries / 10), entries];
  const warmUpEntries = Math.ceil(entries / 50);
  const small = await figuresAt(sizes[0], warmUpEntries);
  const large = await figuresAt(sizes[1], warmUpEntries);
  const rows = Object.keys(small)
    .sort()
    .map((name) => [
      name,
      figureText(small[name]),
      figureText(large[name]),
      ...verdictCells(large[name] / small[name], TARGETS[name]),
    ]);
  console.log(textTable(['Entries', ...sizes.map(figureText), ...VERDICT_HEADINGS], rows));
}

function figuresAt(entries: number, warmUpEntries: number): Promise<Record<string, number>> {
  console.error(`${figureText(entries)} entries`);
  const figures: Record<string, number> = {};
  const report: Report = (name, value) => {
    console.error(`  ${name} ${figureText(value)}`);
    figures[name] = value;
  };
  return withLocalInstance({ site: SITE }, async (instance) => {
    await warmUp(instance.client, warmUpEntries);
    const table = await BenchTable.create(instance.client, 't');
    await ingestByTenths(report, instance, table, entries);
    await cachedLookups(report, table, entries);
    await table.verify(entries);
    return figures;
  });
}

async function ingestByTenths(
  report: Report,
  { client, folder, pids }: BenchInstance,
  table: BenchTable,
  entries: number,
): Promise<void> {
  const processes = await pids();
  const files = new FileCensus(folder);
  const before = { files: await files.bytesEverSeen(), all: sumOf(processes, writtenBytes) };
  let totalSeconds = 0;
  for (let tenth = 1; tenth <= 10; tenth++) {
    const [first, end] = [tenth - 1, tenth].map((tenths) => Math.floor((entries * tenths) / 10));
    const seconds = await secondsOf(() => table.write(end, first));
    const suffix = `tenth_${String(tenth).padStart(2, '0')}`;
    totalSeconds += seconds;
    report(`ingest_per_s_${suffix}`, (end - first) / seconds);
    report(`memory_mib_${suffix}`, residentMiB(processes));
    report(`most_files_per_tablet_${suffix}`, Math.max(...(await table.filesPerTablet())));
    await files.bytesEverSeen();
  }
  report('ingest_per_s', entries / totalSeconds);

  // Compactions that the ingest has left undone are part of its cost.
  await client.tables.flush(table.name);
  report('settle_s', await secondsOf(() => untilSettled(client)));
  const filesPerTablet = await table.filesPerTablet();
  report('tablets', filesPerTablet.length);
  report('most_files_per_tablet_settled', Math.max(...filesPerTablet));
  report('memory_mib_peak', peakResidentMiB(processes));
  const toFiles = ((await files.bytesEverSeen()) - before.files) / (entries * ENTRY_BYTES);
  const toAll = (sumOf(processes, writtenBytes) - before.all) / (entries * ENTRY_BYTES);
  report('write_amplification', toAll);
  report('write_amplification_files', toFiles);
  report('write_amplification_log_and_rest', toAll - toFiles);
}

async function cachedLookups(report: Report, table: BenchTable, entries: number): Promise<void> {
  const steps = Math.min(20_000, Math.ceil(entries / 10));
  const misses = async (): Promise<number> => (await serverFigures(table.client)).caches.data.misses;
  for (let step = 0; step < Math.min(HOT_ROWS, steps); step++) await table.lookUp(step, entries);
  const before = await misses();
  await reportLatency(report, 'cached_lookup', steps, (step) => table.lookUp(step % HOT_ROWS, entries));
  expectCount('Cache misses of cached lookups', (await misses()) - before, 0);
}

/** Files never change, and a replaced one stays for `gc.grace`. So looks that are closer than that miss none. */
class FileCensus {
  private readonly sizes = new Map<string, number>();
  private readonly objects: FileObjects;

  constructor(folder: string) {
    // The objects alone: opening the whole storage would touch the server's log.
    const { storage } = new DataFolder(folder);
    this.objects = new FileObjects(join(storage, 'objects'), new Staging(join(storage, 'staging'), systemRuntime()));
  }

  async bytesEverSeen(): Promise<number> {
    for await (const { name, size } of this.objects.list(FILE_PREFIX)) {
      if (name.endsWith('.rf')) this.sizes.set(name, size);
    }
    return sumOf([...this.sizes.values()], (size) => size);
  }
}
