import { peakResidentMiB, prefixed, type Report, reportPercentiles, secondsOf } from '../measure.ts';
import { ITERATOR_OVERLOADS } from './iterators.ts';
import { READ_OVERLOADS } from './reads.ts';
import { BOUND_MIB, type Rig, withRig } from './rig.ts';
import { WRITE_OVERLOADS } from './writes.ts';

export const OVERLOADS = { ...WRITE_OVERLOADS, ...READ_OVERLOADS, ...ITERATOR_OVERLOADS };

/** Each overload gets a new server, and checks its own results. The peak memory includes its preparation. */
export async function overload(report: Report, { only }: { readonly only?: string }): Promise<void> {
  report('peak_memory_bound_mib', BOUND_MIB);
  for (const [name, prepare] of Object.entries(OVERLOADS)) {
    if (only !== undefined && name !== only) continue;
    await withRig(prefixed(report, name), async (rig) => measure(rig, await prepare(rig)));
  }
}

async function measure({ report, probed, serverPid }: Rig, load: () => Promise<unknown>): Promise<void> {
  const timesMs = await probed(async () => report('s', await secondsOf(load)));
  report('peak_memory_mib', peakResidentMiB([serverPid]));
  reportPercentiles(report, 'neighbour', timesMs);
  report(
    'neighbour_max_ms',
    timesMs.reduce((most, ms) => Math.max(most, ms)),
  );
}
