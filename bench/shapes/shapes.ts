// Data, tables and callers unlike those of the main workloads. Each shape's size follows from `entries`.
import { KiB, MiB } from '../../lib/base/limits.ts';
import { withLocalInstance } from '../instance.ts';
import { prefixed, type Report } from '../measure.ts';
import { warmUp } from '../table.ts';
import { PEER_SITE } from '../workloads.ts';
import { routes, smallWriters } from './callers.ts';
import { largeValues, wideRows } from './data.ts';
import { manyFiles, manyTablets } from './tablets.ts';

export async function shapes(report: Report, { entries = 1_000_000 }): Promise<void> {
  const steps = Math.min(4000, Math.ceil(entries / 100));
  await withLocalInstance({ site: PEER_SITE }, async (instance) => {
    const { client } = instance;
    await warmUp(client, Math.ceil(entries / 2));
    await smallWriters(prefixed(report, 'small_writers'), client, Math.ceil(entries / 20));
    await manyFiles(report, client, entries, steps);
    await wideRows(prefixed(report, 'wide_rows'), client, Math.ceil(entries / 1000), steps);
    await largeValues(prefixed(report, 'values_1kib'), client, KiB, Math.ceil(entries / 5), steps);
    await largeValues(prefixed(report, 'values_1mib'), client, MiB, Math.ceil(entries / 5000), steps / 20);
  });
  // On a server of its own, whose memory tells what tablets cost.
  await withLocalInstance({ site: PEER_SITE }, (instance) =>
    manyTablets(prefixed(report, 'many_tablets'), instance, entries, steps),
  );
  await withLocalInstance({ site: PEER_SITE, servers: 2 }, ({ client }) =>
    routes(report, client, Math.ceil(entries / 2), steps),
  );
}
