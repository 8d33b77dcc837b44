// What labels and combiners cost a scan, and what locality groups and bloom filters save it.
import { MemoryCluster } from '../cli/testing/memory-cluster.ts';
import { sumOf } from '../lib/base/collections.ts';
import { systemRuntime } from '../lib/base/runtime/system.ts';
import { type Client, iterators, Mutation, Range, type ScanOptions } from '../lib/client/index.ts';
import { createMemoryStorage } from '../lib/storage/memory/index.ts';
import type { ObjectStore } from '../lib/storage/ports.ts';
import { rowOf } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report, secondsOf } from './measure.ts';

const ROUNDS = 9;
const COLUMNS = ['clicks', 'errors', 'visits', 'writes'];
const TEAMS = Array.from({ length: 50 }, (_, team) => `team${team}`);
const AUTHORIZATIONS = ['audit', ...TEAMS];
const ABSENT_LOOKUPS = 10_000;

export async function tableSettings(report: Report, { entries = 400_000 }): Promise<void> {
  const rows = Math.ceil(entries / COLUMNS.length);
  await withLocalInstance({ site: { 'tserver.cache.data.size': '1G' } }, async ({ client }) => {
    await client.security.setAuthorizations('root', AUTHORIZATIONS);
    await labelsAndCombiners(report, client, rows);
  });

  // These two count reads, which is the same on any machine, so the engine runs here in memory.
  const runtime = systemRuntime();
  const storage = createMemoryStorage(runtime);
  const reads: Read[] = [];
  const cluster = await MemoryCluster.start({
    runtime,
    storage: { ...storage, objects: noting(reads, storage.objects) },
  });
  try {
    const client = await cluster.connect();
    await localityGroups(report, client, reads, Math.ceil(rows / 5));
    await bloomFilters(report, client, reads, Math.ceil(rows / 2));
  } finally {
    await cluster.close();
  }
}

interface Read {
  readonly offset: number;
  readonly length: number;
}

function noting(reads: Read[], objects: ObjectStore): ObjectStore {
  const get: ObjectStore['get'] = (name, offset, length) => {
    if (name.endsWith('.rf')) reads.push({ offset, length });
    return objects.get(name, offset, length);
  };
  return Object.assign(Object.create(objects), { get });
}

type Fill = (mutation: Mutation, index: number) => void;

/** Leaves the table as one file. */
async function load(client: Client, table: string, rows: number, fill: Fill): Promise<void> {
  const writer = client.createBatchWriter(table);
  for (let index = 0; index < rows; index++) {
    const mutation = new Mutation(rowOf(index));
    fill(mutation, index);
    await writer.addMutation(mutation);
  }
  await writer.close();
  await client.tables.compact(table);
}

async function read(client: Client, table: string, expected: number, options: ScanOptions = {}): Promise<void> {
  let count = 0;
  for await (const entries of client.scan(table, options).batches()) {
    for (const entry of entries) if (entry.value.length > 0) count++;
  }
  expectCount(`Entries read from ${table}`, count, expected);
}

/** The two take turns, so that a change in the machine's load hits both. The first turn warms the caches. */
async function medianRatio(scan: () => Promise<void>, plain: () => Promise<void>): Promise<number> {
  const ratios: number[] = [];
  for (let round = 0; round <= ROUNDS; round++) ratios.push((await secondsOf(scan)) / (await secondsOf(plain)));
  return ratios.slice(1).sort((a, b) => a - b)[ROUNDS >> 1];
}

/** Neighbours never share a label, which is the hard case. */
function labelOf(index: number, at: number): string {
  return `(admin|${TEAMS[(index * COLUMNS.length + at) % TEAMS.length]})&audit`;
}

async function labelsAndCombiners(report: Report, client: Client, rows: number): Promise<void> {
  const tables: Record<string, (index: number, at: number) => [string, { visibility?: string; timestamp: number }]> = {
    plain: (_, at) => [COLUMNS[at], { timestamp: 1 }],
    labelled: (index, at) => [COLUMNS[at], { timestamp: 1, visibility: labelOf(index, at) }],
    // The same bytes, where no server has to look at them.
    disguised: (index, at) => [COLUMNS[at] + labelOf(index, at), { timestamp: 1 }],
    versions: (_, at) => [COLUMNS[0], { timestamp: at }],
  };
  for (const [table, cellOf] of Object.entries(tables)) {
    await client.tables.create(table, { limitVersions: false, properties: { 'table.cache.block.enable': 'true' } });
    await load(client, table, rows, (mutation, index) => {
      for (const at of COLUMNS.keys()) {
        const [qualifier, options] = cellOf(index, at);
        mutation.put('count', qualifier, String(index + at), options);
      }
    });
  }

  const entries = rows * COLUMNS.length;
  const scan = (table: string, expected: number, options?: ScanOptions) => () => read(client, table, expected, options);
  const summing = { iterators: [iterators.sum({ columns: 'all', type: 'STRING' })] };
  const plain = scan('plain', entries);
  const labelled = scan('labelled', entries, { authorizations: AUTHORIZATIONS });
  report('labels_scan_ratio', await medianRatio(labelled, scan('disguised', entries)));
  // The labels make these small entries two thirds longer.
  report('labels_to_shorter_scan_ratio', await medianRatio(labelled, plain));
  report('summing_scan_ratio', await medianRatio(scan('plain', entries, summing), plain));
  report('summing_versions_scan_ratio', await medianRatio(scan('versions', rows, summing), scan('versions', entries)));
}

async function localityGroups(report: Report, client: Client, reads: Read[], rows: number): Promise<void> {
  await client.tables.create('pages');
  await client.tables.setLocalityGroups('pages', { small: ['meta'] });
  await load(client, 'pages', rows, (mutation, index) => {
    const body = Array.from({ length: 32 }, (_, part) => rowOf(rows + index * 32 + part)).join(' ');
    mutation.put('meta', 'length', String(index)).put('content', 'body', body);
  });
  const fileBytes = sumOf(await client.tables.listTablets('pages'), ({ bytes }) => bytes);
  reads.length = 0;
  await read(client, 'pages', rows, { columns: [{ family: 'meta' }] });
  const touched = new Uint8Array(fileBytes);
  for (const { offset, length } of reads) touched.fill(1, offset, offset + length);
  report('small_group_read_percent', (100 * touched.reduce((sum, byte) => sum + byte, 0)) / fileBytes);
  // What one page reads ahead, the next reads again: on AWS from the disk cache, here from the store.
  report('small_group_read_with_repeats_percent', (100 * sumOf(reads, ({ length }) => length)) / fileBytes);
}

/** Indexes and filters are cached and data blocks are not, so after a first pass every read is of a data block. */
async function bloomFilters(report: Report, client: Client, reads: Read[], rows: number): Promise<void> {
  for (const [table, enabled, lookups] of [
    ['bloom', true, ABSENT_LOOKUPS],
    ['no_bloom', false, ABSENT_LOOKUPS / 50],
  ] as const) {
    await client.tables.create(table, { properties: { 'table.bloom.enabled': `${enabled}` } });
    await load(client, table, rows, (mutation, index) => mutation.put('f', 'q', String(index)));
    await read(client, table, rows);
    await read(client, table, 1, { range: Range.exact(rowOf(0)) });
    let spared = 0;
    for (let lookup = 0; lookup < lookups; lookup++) {
      reads.length = 0;
      await read(client, table, 0, { range: Range.exact(rowOf(rows + lookup)) });
      if (reads.length === 0) spared++;
    }
    report(`${table}_absent_lookups_without_read_percent`, (100 * spared) / lookups);
  }
}
