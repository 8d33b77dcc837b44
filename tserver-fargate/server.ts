import { setMaxListeners } from 'node:events';
import { JOBS } from '../lambdas/jobs.ts';
import { traceable } from '../lambdas/traceable.ts';
import { CumuloError, hasCode, invalid, messageOf } from '../lib/data/errors.ts';
import { MiB } from '../lib/data/limits.ts';
import { type Runtime, uniqueId } from '../lib/data/runtime/runtime.ts';
import { Ticker } from '../lib/data/runtime/ticker.ts';
import { deferred, ignore, retry } from '../lib/data/runtime/waiting.ts';
import type { Properties, Settings } from '../lib/data/settings/settings.ts';
import { Extensions } from '../lib/iterators/extensions/extensions.ts';
import { limitedWithRests } from '../lib/iterators/extensions/time-limit.ts';
import { CatalogCache } from '../lib/metadata/catalog-cache.ts';
import { FileLists } from '../lib/metadata/file-lists.ts';
import type { LogCheckpoint } from '../lib/metadata/logs.ts';
import { Manifests } from '../lib/metadata/manifests.ts';
import { MetadataStore } from '../lib/metadata/store.ts';
import type { Dialer, Endpoint } from '../lib/rpc/channel.ts';
import { PROTOCOL_VERSION } from '../lib/rpc/methods.ts';
import { inProcessJobs } from '../lib/storage/in-process-jobs.ts';
import type { JobQueue, RecordStore, Storage } from '../lib/storage/ports.ts';
import { LogWriter } from '../lib/wal/writer.ts';
import { createEndpoint } from './api/create-endpoint.ts';
import type { ServerContext } from './context.ts';
import { Activity } from './diagnostics/activity.ts';
import { Meter } from './diagnostics/meter.ts';
import { Lease } from './lease.ts';
import { MasterRole } from './master/role.ts';
import type { MemtableFactory } from './memtable/memtable.ts';
import { Peers } from './peers.ts';
import { Problems } from './problems.ts';
import type { Rewriter } from './rewrite/task.ts';
import { TabletScanner } from './scan/scan-tablet.ts';
import { Authenticator } from './security/authenticator.ts';
import type { Passwords } from './security/passwords.ts';
import { loadPlugins } from './security/plugins/load.ts';
import { FileCache } from './tablet/file-cache.ts';
import { HostedTablets } from './tablet/hosted-tablets.ts';
import { MemoryPool } from './tablet/memory.ts';
import { TabletTasks } from './tablet/tasks.ts';
import { Upkeep } from './tablet/upkeep.ts';
import { TracedJobs } from './tracing/traced-jobs.ts';
import { Tracing } from './tracing/tracing.ts';

/** Everything outside the engine. A process passes real parts; a test or a simulation may replace any. */
export interface ServerOptions {
  /** Where peers reach this server. */
  readonly url: string;
  readonly pid: number;
  /** `leaseRecords` is the same store by a route of its own, so that no other traffic delays a renewal. */
  readonly storage: Storage & { readonly leaseRecords?: RecordStore };
  /** @default the jobs run inside this server */
  readonly jobs?: JobQueue;
  /** Must hold `instance.secret`. */
  readonly site: Properties;
  readonly runtime: Runtime;
  readonly dial: Dialer;
  readonly memtables: MemtableFactory;
  readonly rewriter: Rewriter;
  readonly passwords: Passwords;
}

export type Ending = 'stopped' | 'lost-lease';

const POLLS_PER_LEASE = 8;
const RENEWALS_PER_LEASE = 4;
/** Fargate kills a task 120 s after asking it to stop. */
const HAND_OVER_WITHIN_MS = 100_000;
const IN_PROCESS_JOB_BYTES = 32 * MiB;

/** Five queues share the memory for requests: arriving, from clients, from peers, the log's backlog, and replies. */
export function bytesPerQueue(settings: Settings): number {
  return settings.get('tserver.memory.requests.max') / 5;
}

/** One tablet server, with its lease, its log and its chance of being master. It has no sockets or threads of its own. */
export class TabletServer {
  readonly endpoint: Endpoint;
  readonly meter: Meter;
  private readonly ending = deferred<Ending>();
  /** Resolves once the server does nothing more. */
  readonly ended: Promise<Ending> = this.ending.promise;
  private readonly upkeep: Upkeep;
  private readonly tasks: TabletTasks;
  private readonly scanner: TabletScanner;
  private readonly role: MasterRole;
  private stopping: Promise<void> | undefined;
  /** Cuts a hand-over short. */
  private readonly hurried = deferred<false>();
  private resigning = false;

  private constructor(
    readonly context: ServerContext,
    private readonly lifetime: AbortController,
    options: ServerOptions,
    authenticator: Authenticator,
  ) {
    const { storage, site, runtime, passwords } = options;
    const jobContext = { storage, runtime, site, signal: context.signal, memoryBytes: IN_PROCESS_JOB_BYTES };
    this.upkeep = new Upkeep(context);
    this.tasks = new TabletTasks(context, this.upkeep);
    this.scanner = new TabletScanner(context);
    const jobs =
      options.jobs ??
      inProcessJobs((name, input) => traceable(JOBS[name], 'master')(jobContext, input), runtime.logger);
    this.role = new MasterRole(context, new TracedJobs(context, jobs));
    this.meter = new Meter(context, this.tasks, this.role);
    this.endpoint = createEndpoint(context, {
      authenticator,
      passwords,
      tasks: this.tasks,
      scanner: this.scanner,
      role: this.role,
      meter: this.meter,
      stop: (options) => this.stop(options),
    });
    context.memory.onPressure = () => {
      if (context.memory.isFull) this.scanner.parked.expire();
      this.upkeep.wake();
    };
  }

  /** Serve the new server's `endpoint` at its URL, and then call `join`. */
  static async open(given: ServerOptions): Promise<TabletServer> {
    const self = { id: uniqueId(given.runtime.random), url: given.url };
    const activity = new Activity(self, given.runtime);
    const options = activity.observe(given);
    const { pid, storage, site, runtime, memtables, rewriter } = options;
    if (!site['instance.secret']) throw invalid('A server needs the property instance.secret');
    const lifetime = new AbortController();
    const { signal } = lifetime;
    setMaxListeners(0, signal);
    const store = new MetadataStore(storage.records, runtime, signal);
    const catalog = await retry(runtime, { forMs: 60_000 }, () => CatalogCache.open(store, site));
    const { settings } = catalog.current;
    const plugins = await loadPlugins(settings, runtime);
    const durationMs = settings.get('instance.lease.duration');
    const leaseStore = new MetadataStore(storage.leaseRecords ?? storage.records, runtime, signal);
    const lease = new Lease(leaseStore, {
      ...self,
      pid,
      nativeMap: memtables.native,
      protocol: PROTOCOL_VERSION,
      durationMs,
    });
    const log = await LogWriter.open({
      id: self.id,
      storage,
      runtime,
      signal,
      maxBacklogBytes: bytesPerQueue(settings),
      holdsLease: () => lease.isGood,
      onBroken: (error) => server.fail(error),
    });
    const authenticator = new Authenticator(catalog, options.passwords, site['instance.secret'], plugins);

    const context: ServerContext = {
      self,
      runtime,
      signal,
      pollMs: durationMs / POLLS_PER_LEASE,
      store,
      objects: storage.objects,
      sources: storage.sources,
      manifests: new Manifests(storage.objects),
      lists: new FileLists(store, storage.objects),
      catalog,
      lease,
      log,
      peers: new Peers(store, signal, (to) => options.dial(to, { peerToken: authenticator.peerToken })),
      tablets: new HostedTablets(),
      memory: new MemoryPool(memtables, runtime.clock, () => catalog.current.settings.get('tserver.memory.maps.max')),
      files: new FileCache(storage.objects, settings),
      extensions: new Extensions(
        () => catalog.current.instance.modules ?? {},
        ({ name, size }) => storage.objects.get(name, 0, size),
        limitedWithRests(runtime.clock, () =>
          Math.min(catalog.current.settings.get('tserver.extension.timeout'), durationMs / RENEWALS_PER_LEASE),
        ),
      ),
      rewriter,
      problems: new Problems(runtime.logger),
      activity,
      tracing: new Tracing(self, runtime, catalog),
    };
    const server = new TabletServer(context, lifetime, options, authenticator);
    return server;
  }

  /** Takes a lease, and with it a share of the instance's work. Requires: peers can reach `endpoint` at the URL. */
  async join(): Promise<void> {
    const { runtime, signal, pollMs, lease, log, peers } = this.context;
    await lease.register(this.checkpoint());
    await retry(runtime, { signal }, () => this.renewLease());
    const every = (polls: number, name: string, task: () => Promise<unknown> | undefined): void =>
      new Ticker(runtime, signal, name, polls * pollMs, async () => void (await task())).start();
    every(POLLS_PER_LEASE / RENEWALS_PER_LEASE, 'Renewing the lease', () => this.renewLease());
    every(1, 'Reading the catalog', () => this.readCatalog());
    every(1, "Following the log's shards", () => log.followShards());
    every(1, 'Ending idle scans', () => void this.scanner.parked.expire());
    this.upkeep.start();
    this.role.start();
    peers.wakeMaster();
  }

  /** Hands the tablets over and ends the lease. This only saves others time: `kill` loses nothing either. */
  stop({ handOver } = { handOver: true }): Promise<void> {
    if (!handOver) this.hurried.resolve(false);
    this.stopping ??= this.leave(handOver).finally(() => this.end('stopped'));
    return this.stopping;
  }

  /** Ends at once, as a crash does. */
  kill(): void {
    this.end('stopped');
  }

  private async leave(handOver: boolean): Promise<void> {
    const { lease, peers, signal } = this.context;
    if (signal.aborted) return;
    const released =
      handOver && (await Promise.race([this.tasks.releaseAll(HAND_OVER_WITHIN_MS), this.hurried.promise]));
    this.resigning = true;
    await lease.resign(released ? undefined : this.checkpoint()).catch(ignore);
    await peers.announceChange();
  }

  private async renewLease(): Promise<void> {
    if (this.resigning || (await this.context.lease.renew(this.checkpoint())) || this.resigning) return;
    this.fail(new Error('it was silent for longer than its lease, and has been marked dead'));
  }

  private async readCatalog(): Promise<void> {
    try {
      await this.context.catalog.refresh();
    } catch (error) {
      if (!hasCode(error, 'NEWER_FORMAT')) throw error;
      // It could serve nobody, and would keep its tablets from the servers that can.
      this.fail(error);
    }
  }

  private checkpoint(): LogCheckpoint {
    const { tablets, log } = this.context;
    const counters = tablets.all().flatMap(({ generations }) => generations.map(({ origin }) => origin.counter));
    return log.checkpoint(counters.reduce((least, counter) => Math.min(least, counter), Number.POSITIVE_INFINITY));
  }

  private fail(error: unknown): void {
    if (this.context.signal.aborted) return;
    this.context.runtime.logger.error(
      { error: messageOf(error) },
      'The server ends, and others will recover its tablets',
    );
    this.end('lost-lease');
  }

  private end(ending: Ending): void {
    const { self, tablets, lease } = this.context;
    lease.abandon();
    this.lifetime.abort(new CumuloError('UNAVAILABLE', `Server ${self.url} has stopped`));
    for (const tablet of tablets.all()) tablet.close();
    this.scanner.parked.expire();
    this.ending.resolve(ending);
  }
}
