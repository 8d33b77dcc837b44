import { FAULTS } from '../cli/continuous/findings.ts';
import { ingest } from '../cli/continuous/ingest.ts';
import { verify } from '../cli/continuous/verify.ts';
import type { Client } from '../lib/client/index.ts';
import { agitate, type Servers, supervisedServers } from './agitator.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report } from './measure.ts';

const TABLE = 'continuous';
const LEASE_MS = 4000;
const LONGEST_INTERVAL_MS = 15_000;
/** A short run is shaken harder, so that it meets every kind of fault. */
const FEWEST_FAULTS = 8;

/** Small enough that the faults also meet flushes, compactions, splits and garbage collection. */
const SITE = {
  'instance.lease.duration': `${LEASE_MS}ms`,
  'tserver.memory.maps.max': '64M',
  'table.split.threshold': '32M',
  'gc.cycle.delay': '30s',
  'gc.grace': '1m',
};

/** A continuous ingest, spread evenly over the time, while servers are killed and paused. Any fault fails the run. */
export function agitatedIngest(report: Report, { minutes = 30, entries = 50_000_000 }): Promise<void> {
  return withLocalInstance({ servers: 3, site: SITE }, ({ client, supervisorPid }) =>
    run(report, client, supervisedServers(supervisorPid), minutes * 60_000, entries),
  );
}

async function run(
  report: Report,
  client: Client,
  servers: Servers,
  durationMs: number,
  entries: number,
): Promise<void> {
  const failed = new AbortController();
  // The faults end on time, so that an ingest that has fallen behind can finish.
  const calm = new AbortController();
  setTimeout(() => calm.abort(), durationMs).unref();
  const intervalMs = Math.min(LONGEST_INTERVAL_MS, durationMs / FEWEST_FAULTS);
  const startMs = performance.now();
  const [written, { kills, pauses }] = await Promise.all([
    ingest(client, TABLE, { entries, rate: (1000 * entries) / durationMs, signal: failed.signal }),
    agitate(servers, { intervalMs, leaseMs: LEASE_MS, signal: calm.signal }),
  ]).finally(() => {
    failed.abort();
    calm.abort();
  });
  const ingestedMs = performance.now();
  report('ingest_s', (ingestedMs - startMs) / 1000);
  report('entries', written);
  report('kills', kills);
  report('pauses', pauses);

  const findings = await verify(client, TABLE);
  report('verify_s', (performance.now() - ingestedMs) / 1000);
  for (const fault of FAULTS) report(fault, findings.counts[fault]);
  if (!findings.clean) throw new Error(['The table fails its check', ...findings.examples].join('\n'));
  expectCount('Entries in the table', findings.entries, entries);
}
