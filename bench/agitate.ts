import { FAULTS } from '../cli/continuous/findings.ts';
import { ingest } from '../cli/continuous/ingest.ts';
import { verify } from '../cli/continuous/verify.ts';
import { type Client, connect } from '../lib/client/index.ts';
import { Settings } from '../lib/settings/settings.ts';
import { agitate, type Servers, supervisedServers } from './agitator.ts';
import { withLocalInstance } from './instance.ts';
import { expectCount, type Report } from './measure.ts';

const TABLE = 'continuous';
const SERVERS = 3;
const LEASES_PER_FAULT = 3.75;
/** A short run is shaken harder, so that it meets every kind of fault. */
const FEWEST_FAULTS = 8;

/** Small enough that the faults also meet flushes, compactions, splits and garbage collection. */
const BUSY_SETTINGS = {
  'tserver.memory.maps.max': '64M',
  'table.split.threshold': '32M',
  'gc.cycle.delay': '30s',
  'gc.grace': '1m',
};

interface Options {
  readonly minutes?: number;
  readonly entries?: number;
  readonly on?: 'local' | 'localstack';
}

interface Target {
  readonly client: Client;
  readonly servers: Servers;
  readonly leaseMs: number;
}

/** A continuous ingest, spread evenly over the time, while servers are killed and paused. Any fault fails the run. */
export function agitatedIngest(report: Report, { minutes = 30, entries, on = 'local' }: Options): Promise<void> {
  const durationMs = minutes * 60_000;
  if (on === 'localstack') return withEmulatedTarget((target) => run(report, target, durationMs, entries ?? 200_000));
  const leaseMs = 4000;
  const site = { ...BUSY_SETTINGS, 'instance.lease.duration': `${leaseMs}ms` };
  return withLocalInstance({ servers: SERVERS, site }, ({ client, supervisorPid }) =>
    run(report, { client, servers: supervisedServers(supervisorPid), leaseMs }, durationMs, entries ?? 50_000_000),
  );
}

async function withEmulatedTarget(use: (target: Target) => Promise<void>): Promise<void> {
  const { startEmulator } = await import('../localstack/emulator.ts');
  const { EmulatedInstance } = await import('../localstack/instance.ts');
  const emulator = await startEmulator();
  try {
    const instance = await EmulatedInstance.deploy({ endpoint: emulator.endpoint, stackName: 'Agitated', port: 0 });
    try {
      const servers: Servers = {
        running: () => instance.servers.map(({ process }) => process),
        replaceEnded: async () => void (await instance.addServers(SERVERS - instance.servers.length)),
      };
      await servers.replaceEnded();
      // With every server killed, recovery there can take longer than a client waits by default.
      const login = { url: instance.balancer.url, password: instance.deployment.rootPassword, timeoutMs: 420_000 };
      const client = await connect(login);
      await client.instance.setProperties({ ...BUSY_SETTINGS, 'table.split.threshold': '2M' });
      await use({
        client,
        servers,
        leaseMs: new Settings(await client.instance.getProperties()).get('instance.lease.duration'),
      });
    } finally {
      await instance.stop();
    }
  } finally {
    await emulator.stop();
  }
}

async function run(
  report: Report,
  { client, servers, leaseMs }: Target,
  durationMs: number,
  entries: number,
): Promise<void> {
  const failed = new AbortController();
  // The faults end on time, so that an ingest that has fallen behind can finish.
  const calm = new AbortController();
  setTimeout(() => calm.abort(), durationMs).unref();
  const intervalMs = Math.min(LEASES_PER_FAULT * leaseMs, durationMs / FEWEST_FAULTS);
  const startMs = performance.now();
  const [written, { kills, pauses }] = await Promise.all([
    ingest(client, TABLE, { entries, rate: (1000 * entries) / durationMs, signal: failed.signal }),
    agitate(servers, { intervalMs, leaseMs, signal: calm.signal }),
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
