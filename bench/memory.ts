import { MiB } from '../lib/base/limits.ts';
import { ENTRY_BYTES } from './entries.ts';
import { withLocalInstance } from './instance.ts';
import { peakResidentMiB, type Report, secondsOf } from './measure.ts';
import { BenchTable } from './table.ts';

const MAP_MIB = 64;
const EACH_CACHE_MIB = 16;
/** For the runtime, its threads and the requests in flight. */
const ALLOWANCE_MIB = 300;

const SITE = {
  'tserver.memory.maps.max': `${MAP_MIB}M`,
  'tserver.cache.data.size': `${EACH_CACHE_MIB}M`,
  'tserver.cache.index.size': `${EACH_CACHE_MIB}M`,
};

/** Peak memory while keys and values of ten times the map's size go in, with the flushes and compactions they cause. */
export function memory(report: Report, { entries = Math.ceil((10 * MAP_MIB * MiB) / ENTRY_BYTES) }): Promise<void> {
  return withLocalInstance({ site: SITE }, async ({ client, pids }) => {
    const table = await BenchTable.create(client, 't');
    const processes = await pids();
    report('small_map_ingest_per_s', entries / (await secondsOf(() => table.write(entries))));
    await client.tables.flush(table.name);
    report('peak_memory_mib', peakResidentMiB(processes));
    report('peak_memory_bound_mib', MAP_MIB + 2 * EACH_CACHE_MIB + ALLOWANCE_MIB);
    await table.verify(entries);
  });
}
