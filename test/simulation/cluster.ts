import { setMaxListeners } from 'node:events';
import { JOBS } from '../../lambdas/jobs.ts';
import { CumuloError, messageOf } from '../../lib/base/errors.ts';
import { retry } from '../../lib/base/runtime/waiting.ts';
import { openClient } from '../../lib/client/connect.ts';
import { INSTANCE } from '../../lib/metadata/catalog/records.ts';
import { MASTER } from '../../lib/metadata/leases.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import { loadCodec } from '../../lib/rfile/codecs.ts';
import { KINESIS_PACE } from '../../lib/storage/aws/quotas.ts';
import { createMemoryStorage } from '../../lib/storage/memory/index.ts';
import type { JobName, Storage } from '../../lib/storage/ports.ts';
import { rewrite } from '../../tserver-fargate/files/rewrite/rewrite.ts';
import type { Rewriter } from '../../tserver-fargate/files/rewrite/task.ts';
import { standInFactory } from '../../tserver-fargate/memtable/load.ts';
import { throwawayPasswords } from '../../tserver-fargate/security/passwords.ts';
import { TabletServer } from '../../tserver-fargate/server.ts';
import { initializeInstance } from '../../tserver-fargate/setup/initialize.ts';
import { SimulatedAws } from './aws.ts';
import { JAVA_SITE, simulatedJavaHost } from './java-host.ts';
import { FRONT_URL, Network, type NetworkOptions } from './network.ts';
import { type PortFaults, storageFor } from './ports.ts';
import { Process, type World } from './world.ts';

// Loading it is real I/O, which must not happen inside a run.
await loadCodec('zstd');

export interface ClusterOptions extends NetworkOptions {
  readonly site?: Record<string, string>;
  /** The instance starts as the first release made it. */
  readonly firstFormat?: boolean;
  readonly shards?: number;
  readonly ports?: Partial<PortFaults>;
  /** The ports and the jobs have AWS's delays and limits, in place of the faults of `ports`. */
  readonly onAws?: boolean;
  readonly jobMemoryBytes?: number;
  readonly groupEntries?: number;
  readonly rewriter?: Rewriter;
  /** Stands between a job and the storage. */
  readonly jobStorage?: (name: JobName, storage: Storage) => Storage;
}

export interface SimulatedServer {
  readonly process: Process;
  readonly url: string;
  server?: TabletServer;
}

/** The real servers, master, jobs and clients, on a world's time, its network and the memory adapters. */
export class SimulatedCluster {
  readonly storage;
  /** For checks. It is never slow and never fails. */
  readonly store: MetadataStore;
  readonly network: Network;
  readonly ports: PortFaults;
  readonly aws?: SimulatedAws;
  readonly servers = new Set<SimulatedServer>();
  /** Sees every job that is started, and returns whether to lose it. */
  losesJob = (_name: JobName) => this.world.strikes(0.1);
  private readonly site: Record<string, string>;
  private started = 0;

  constructor(
    readonly world: World,
    readonly options: ClusterOptions = {},
  ) {
    const { runtime } = new Process(world, 'storage');
    this.storage = createMemoryStorage(runtime, { shards: options.shards });
    this.store = new MetadataStore(this.storage.records, runtime);
    this.network = new Network(world, { inVpc: options.onAws, ...options });
    if (options.onAws) this.aws = new SimulatedAws(world, this.storage, options.shards);
    this.ports = { errorRate: 0, slowRate: 0, pace: KINESIS_PACE, ...options.ports };
    this.site = { 'instance.secret': 'simulated', ...JAVA_SITE, ...options.site };
  }

  async start(servers: number) {
    const { runtime } = this.store;
    await initializeInstance(this.storage.records, runtime, {
      name: 'sim',
      rootPassword: 'secret',
      passwords: throwawayPasswords(runtime.random),
    });
    if (this.options.firstFormat)
      await this.store.transact(async (tx) => tx.put(INSTANCE, { ...(await tx.get(INSTANCE)), format: undefined }));
    return Promise.all(Array.from({ length: servers }, () => this.addServer()));
  }

  async addServer() {
    const { world, site, network } = this;
    const process = new Process(world, `server-${++this.started}`, world.between(0.97, 1.03));
    // A task's address may be used again, which is a danger, or may stay silent for good, which costs time.
    const taken = new Set([...this.servers].map(({ url }) => url));
    const lowest = Array.from({ length: taken.size + 1 }, (_, i) => `sim://host-${i}`).find((each) => !taken.has(each));
    const url = this.options.onAws ? `sim://host-${this.started}` : lowest;
    const entry: SimulatedServer = { process, url };
    this.servers.add(entry);
    const { runtime } = process;
    try {
      entry.server = await TabletServer.open({
        url,
        pid: this.started,
        storage: this.storageFor(process),
        jobs: {
          start: async (name, input) => {
            // Lost, or started, and then either may be reported as an error.
            this.startJob(name, input);
            if (world.strikes(0.1)) throw new CumuloError('UNAVAILABLE', 'jobs.start failed');
          },
        },
        site,
        runtime,
        dial: network.dialer(process),
        memtables: standInFactory,
        groupEntries: this.options.groupEntries,
        rewriter: this.options.rewriter ?? { rewrite },
        java: simulatedJavaHost(world, process),
        passwords: throwawayPasswords(runtime.random),
      });
      world.note(`${process.name} starts as ${entry.server.id} at ${url}`);
      network.listen(url, process, entry.server.endpoint);
      void entry.server.leaving.then(() => network.dismissClients(url));
      void entry.server.ended.then(() => this.kill(entry));
      await entry.server.join();
    } catch (error) {
      world.note(`${process.name} cannot start: ${messageOf(error)}`);
      this.kill(entry);
    }
    return entry;
  }

  private storageFor(process: Process) {
    return (
      this.aws?.storageFor(process) ?? {
        ...storageFor(process, this.storage, this.ports),
        leaseRecords: storageFor(process, this.storage, this.ports, 'lease').records,
      }
    );
  }

  /** The process simply never runs again. */
  kill(entry: SimulatedServer, { reset = true } = {}) {
    if (!this.servers.delete(entry)) return;
    this.world.note(`${entry.process.name} is gone`);
    entry.process.dead = true;
    this.network.unplug(entry.url, reset);
  }

  async master() {
    const master = await this.store.get(MASTER);
    return [...this.servers].find(({ server }) => server?.id === master?.id);
  }

  startJob(name: JobName, input: Readonly<Record<string, string>>) {
    const { world } = this;
    if (this.losesJob(name)) return;
    for (let copies = world.strikes(0.2) ? 2 : 1; copies > 0; copies--) {
      const run = () => this.runJob(name, input).catch(() => {});
      world.after(world.between(5, 200), () => this.aws?.invoke(run) ?? run());
    }
  }

  async runJob(name: JobName, input: Readonly<Record<string, string>> = {}) {
    const { world, site, options } = this;
    const process = new Process(world, name);
    const deadline = new AbortController();
    setMaxListeners(0, deadline.signal);
    if (world.strikes(0.1)) world.after(world.between(0, 400), () => deadline.abort());
    if (world.strikes(0.1)) world.after(world.between(0, 400), () => Object.assign(process, { dead: true }));
    if (world.strikes(0.05)) world.after(world.between(0, 400), () => process.pause(world.between(1000, 20_000)));
    if (world.strikes(0.1)) process.cut(`throttled ${world.random.pick(['records', 'log', 'objects'])}`, 3000);
    const seen = this.storageFor(process);
    const storage = options.jobStorage?.(name, seen) ?? seen;
    try {
      await JOBS[name](
        {
          storage,
          runtime: process.runtime,
          site,
          signal: deadline.signal,
          memoryBytes: options.jobMemoryBytes ?? (options.onAws ? 1 << 29 : 1 << 24),
        },
        input,
      );
    } catch (error) {
      process.runtime.logger.error({ error: String(error) }, 'A job failed');
      throw error;
    }
  }

  /** By default it is patient enough to outlast any fault. */
  connect({ user = 'root', password = 'secret', url = FRONT_URL, direct = false, timeoutMs = 400_000 } = {}) {
    const process = new Process(this.world, 'client');
    const { runtime } = process;
    const dial = this.network.dialer(process);
    return retry(runtime, {}, () =>
      openClient({ url, credentials: { user, password }, dial, runtime, timeoutMs, mayDial: () => direct }),
    );
  }
}
