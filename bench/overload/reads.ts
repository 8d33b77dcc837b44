import { randomBytes } from 'node:crypto';
import { hasCode } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { type Client, iterators, Mutation, Range, type ScanOptions } from '../../lib/client/index.ts';
import { serverFigures } from '../instance.ts';
import { expectCount, reportLatency } from '../measure.ts';
import { BenchTable } from '../table.ts';
import type { Overload, Rig } from './rig.ts';

const LOOKUPS = 48;
const LARGE_MIB = 60;
const VERSIONS = 1_000_000;
/** A few, with room for reading ahead. */
const MOST_BLOCKS = 20;

/** Every one must get its one entry, of at least the size that was written. */
async function lookUpLarge({ connected }: Rig, options: ScanOptions): Promise<void> {
  const lookUp = async (client: Client): Promise<void> => {
    const found = await client.scan('t', { ...options, range: Range.exact('r') }).toArray();
    expectCount('Large entries', found.filter(({ value }) => value.length >= LARGE_MIB * MiB).length, 1);
  };
  await Promise.all(Array.from({ length: LOOKUPS }, () => connected(lookUp, { timeoutMs: 300_000 })));
}

function largeCell({ flushed }: { readonly flushed: boolean }): Overload {
  return async (rig) => {
    await rig.client.tables.create('t');
    await rig.client.write('t', new Mutation('r').put('f', 'q', randomBytes(LARGE_MIB * MiB)));
    if (flushed) await rig.client.tables.flush('t');
    return () => lookUpLarge(rig, {});
  };
}

const largeRow: Overload = async (rig) => {
  await rig.client.tables.create('t');
  for (let column = 0; column < LARGE_MIB; column++)
    await rig.client.write('t', new Mutation('r').put('f', `${column}`, randomBytes(MiB)));
  await rig.client.tables.flush('t');
  return () => lookUpLarge(rig, { iterators: [iterators.wholeRow()] });
};

/** The pattern takes linear time, but a thousand times as long as a plain one. The scan may be slow, or fail. */
const regex: Overload = async ({ client, connected }) => {
  await client.tables.create('t');
  await client.write('t', new Mutation('r').put('f', 'q', randomBytes(2.25 * MiB).toString('base64')));
  const filter = iterators.regex({ value: '.*[A-Z].{900}[0-9]{12}.*' });
  return () =>
    connected((each) => each.scan('t', { iterators: [filter] }).toArray(), { timeoutMs: 20_000 }).catch((error) => {
      if (!hasCode(error, 'ITERATOR_FAILED')) throw error;
    });
};

/** A hundred scans by one user, which examine every entry and pass none. */
const scans: Overload = async ({ client }) => {
  const table = await BenchTable.create(client, 't');
  await table.write(1_000_000);
  await client.tables.compact('t');
  return () => Promise.all(Array.from({ length: 100 }, () => table.filter()));
};

const versions: Overload = async ({ client, report }) => {
  await client.tables.create('t', { timeType: 'logical', limitVersions: false });
  // In scans only, or a flush would drop the versions.
  await client.tables.attachIterator('t', iterators.versioning({ maxVersions: 1 }), { scopes: ['scan'] });
  const writer = client.createBatchWriter('t');
  for (let version = 1; version <= VERSIONS; version++)
    await writer.addMutation(new Mutation('r').put('f', 'q', `${version}`));
  await writer.close();
  const lookUp = async (): Promise<void> => {
    const found = await client.scan('t', { range: Range.exact('r') }).toArray();
    expectCount('The newest version', Number(found.map((entry) => entry.toText().value)), VERSIONS);
  };
  const blocksRead = async (): Promise<number> => {
    const { hits, misses } = (await serverFigures(client)).caches.data;
    return hits + misses;
  };
  return async () => {
    await reportLatency(report, 'lookup', 200, lookUp);
    // In a file, what a lookup reads can be counted.
    await client.tables.setProperty('t', 'table.cache.block.enable', 'true');
    await client.tables.compact('t');
    const before = await blocksRead();
    await lookUp();
    const blocks = (await blocksRead()) - before;
    if (blocks === 0 || blocks > MOST_BLOCKS) throw new Error(`A lookup of one cell read ${blocks} blocks`);
  };
};

export const READ_OVERLOADS = {
  large_cell_in_memory: largeCell({ flushed: false }),
  large_cell_in_file: largeCell({ flushed: true }),
  large_row: largeRow,
  regex,
  scans,
  versions,
};
