import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { JOBS } from '../lambdas/jobs.ts';
import { traceable } from '../lambdas/traceable.ts';
import { CumuloError, hasCode, invalid, messageOf } from '../lib/base/errors.ts';
import { MiB } from '../lib/base/limits.ts';
import { type Runtime, uniqueId } from '../lib/base/runtime/runtime.ts';
import { Ticker } from '../lib/base/runtime/ticker.ts';
import { deferred, ignore, retry } from '../lib/base/runtime/waiting.ts';
import { YieldQueue } from '../lib/base/runtime/yield-queue.ts';
import { Extensions } from '../lib/iterators/extensions/extensions.ts';
import { limitedWithRests } from '../lib/iterators/extensions/time-limit.ts';
import { type JavaHost, NO_JAVA_HOST } from '../lib/iterators/java/host.ts';
import { CatalogCache } from '../lib/metadata/catalog/cache.ts';
import { FileLists } from '../lib/metadata/file-lists.ts';
import type { ServerAddress } from '../lib/metadata/leases.ts';
import type { LogCheckpoint } from '../lib/metadata/logs.ts';
import { Manifests } from '../lib/metadata/manifests.ts';
import { MetadataStore } from '../lib/metadata/store.ts';
import { NEWEST_FORMAT } from '../lib/metadata/stored/envelope.ts';
import { LOG_COPIES } from '../lib/metadata/stored/features.ts';
import type { Dialer, Endpoint } from '../lib/rpc/channel.ts';
import { PROTOCOL_VERSION } from '../lib/rpc/methods.ts';
import type { Properties, Settings } from '../lib/settings/settings.ts';
import { inProcessJobs } from '../lib/storage/in-process-jobs.ts';
import type { JobQueue, RecordStore, Storage } from '../lib/storage/ports.ts';
import type { DiskCache } from '../lib/storage/wrappers/disk-cache.ts';
import { ReceiptPool } from '../lib/wal/receipt-pool.ts';
import { RunReader } from '../lib/wal/replay.ts';
import { ReceiptReader } from '../lib/wal/stored-receipts.ts';
import { LogWriter } from '../lib/wal/writer.ts';
import { ServerEndpoint } from './api/endpoint.ts';
import { backupHandlers } from './api/handlers/backups.ts';
import { bulkHandlers } from './api/handlers/bulk.ts';
import { changesHandler } from './api/handlers/changes.ts';
import { diagnosticHandlers } from './api/handlers/diagnostics.ts';
import { extensionHandlers } from './api/handlers/extensions.ts';
import { instanceHandlers } from './api/handlers/instance.ts';
import { jarHandlers } from './api/handlers/jars.ts';
import { monitorHandlers } from './api/handlers/monitor.ts';
import { namespaceHandlers } from './api/handlers/namespaces.ts';
import { operationHandlers } from './api/handlers/operations.ts';
import { peerHandlers } from './api/handlers/peers.ts';
import { propertyHandlers } from './api/handlers/properties.ts';
import { readHandlers } from './api/handlers/read.ts';
import { securityHandlers } from './api/handlers/security.ts';
import { snapshotHandlers } from './api/handlers/snapshots.ts';
import { tableHandlers } from './api/handlers/tables.ts';
import { traceHandlers } from './api/handlers/traces.ts';
import { writeHandler } from './api/handlers/write.ts';
import { ChangeReader } from './changes/reader.ts';
import { ChangeWaits } from './changes/waits.ts';
import { keepTrying } from './cluster/keep-trying.ts';
import { Lease } from './cluster/lease.ts';
import { ShortIds } from './cluster/life.ts';
import { Locator } from './cluster/locator.ts';
import { LongCalls } from './cluster/long-calls.ts';
import { Peers } from './cluster/peers.ts';
import { Problems } from './cluster/problems.ts';
import { reviewRoom } from './cluster/room-watch.ts';
import { Tally } from './cluster/tally.ts';
import { Workspace } from './cluster/workspace.ts';
import { WrittenTables } from './cluster/written-tables.ts';
import { Meter } from './diagnostics/meter.ts';
import { observedEndpoint } from './diagnostics/observed-endpoint.ts';
import { FileCache } from './files/file-cache.ts';
import type { Offloader, Rewriter } from './files/rewrite/task.ts';
import { RunningRewrites } from './files/running-rewrites.ts';
import { Uploader } from './files/uploader.ts';
import { MasterRole } from './master/role.ts';
import type { MemtableFactory } from './memtable/memtable.ts';
import { MemoryPool } from './memtable/pool.ts';
import { ServerLatencies } from './metering/measures.ts';
import { Quotas } from './metering/quotas.ts';
import { ServerUsage } from './metering/usage.ts';
import { RecentWarnings } from './metering/warnings.ts';
import { Recorder } from './monitor/recorder.ts';
import { openSecondPort } from './monitor/second-port.ts';
import { Continuations } from './read/continuation.ts';
import { CostlyMatches } from './read/costly-matches.ts';
import { RunningScans } from './read/running-scans.ts';
import { TabletScanner } from './read/scanner.ts';
import { Authenticator } from './security/authenticator.ts';
import type { Passwords } from './security/passwords.ts';
import { loadPlugins } from './security/plugins/load.ts';
import { ClassWarmer } from './tablet/class-warmer.ts';
import { CompactionScheduler } from './tablet/compaction/scheduler.ts';
import { HostedTablets } from './tablet/hosted-tablets.ts';
import { TabletTasks } from './tablet/lifecycle/tasks.ts';
import { SpanCollector } from './tracing/collector.ts';
import { TracedJobs } from './tracing/traced-jobs.ts';
import { Tracing } from './tracing/tracing.ts';

/** Everything outside the engine. A process passes real parts; a test or a simulation may replace any. */
export interface ServerOptions {
  /** Where peers reach this server. */
  readonly url: string;
  readonly pid: number;
  /** `leaseRecords` is the same store by a route of its own, so that no other traffic delays a renewal. `diskCache` is `objects` again, if that is a cache. */
  readonly storage: Storage & { readonly leaseRecords?: RecordStore; readonly diskCache?: DiskCache };
  /** @default the jobs run inside this server */
  readonly jobs?: JobQueue;
  /** Must hold `instance.secret`. */
  readonly site: Properties;
  readonly runtime: Runtime;
  readonly dial: Dialer;
  readonly memtables: MemtableFactory;
  readonly rewriter: Rewriter;
  /** @default the server's own thread does that work */
  readonly offloader?: Offloader;
  /** @default Java classes are refused */
  readonly java?: JavaHost;
  readonly passwords: Passwords;
  /** For a process whose carriers do long work too. */
  readonly yields?: YieldQueue;
  /** The most entries in a write that is not large. The simulation lowers it, to take its small writes down that path. */
  readonly groupEntries?: number;
}

export type Ending = 'stopped' | 'lost-lease';

const POLLS_PER_LEASE = 8;
const RENEWALS_PER_LEASE = 4;
const COPY_EVERY_POLLS = 5;
const COPYING = 'Copying the log';
const JOIN_WITHIN_MS = 60_000;
/** Fargate kills a task 120 s after asking it to stop. */
const HAND_OVER_WITHIN_MS = 100_000;
const IN_PROCESS_JOB_BYTES = 32 * MiB;

/**
 * The memory for requests has eight shares. Five are for queues: arriving, from clients, from peers, the log's backlog, and
 * replies. Two are the workspace, and one is for receipts.
 */
export function bytesPerQueue(settings: Settings): number {
  return settings.get('tserver.memory.requests.max') / 8;
}

/**
 * Makes the parts of a server, from the lowest layer up. This is the one place that sees them all: each part declares the
 * few others that it needs, and its type lets it reach no more.
 */
async function assemble(
  options: ServerOptions,
  signal: AbortSignal,
  server: { fail(error: unknown): void; renewLease(): Promise<void> },
) {
  const { pid, site, memtables, rewriter, passwords, java = NO_JAVA_HOST } = options;
  const self = { id: uniqueId(options.runtime.random), url: options.url };
  const warnings = new RecentWarnings(self.url, options.runtime);
  const runtime = { ...options.runtime, logger: warnings };
  const { clock } = runtime;
  const latencies = new ServerLatencies(clock);
  const storage = latencies.observing(options.storage);
  const { objects, diskCache } = storage;

  const store = new MetadataStore(storage.records, runtime, signal);
  const catalogCache = await retry(runtime, { forMs: 60_000 }, () => CatalogCache.open(store, site));
  const { settings } = catalogCache.current;
  const durationMs = settings.get('instance.lease.duration');
  const authenticator = new Authenticator(
    catalogCache,
    passwords,
    site['instance.secret'],
    await loadPlugins(settings, runtime),
  );
  const lease = new Lease(new MetadataStore(storage.leaseRecords ?? storage.records, runtime, signal), {
    ...self,
    pid,
    nativeMap: memtables.native,
    protocol: PROTOCOL_VERSION,
    newestFormat: NEWEST_FORMAT,
    durationMs,
  });
  const pollMs = durationMs / POLLS_PER_LEASE;
  const problems = new Problems(runtime.logger);
  const peers = new Peers(store, signal, (to) => options.dial(to, { peerToken: authenticator.peerToken }));
  const yields = options.yields ?? new YieldQueue(clock);
  const copyEveryMs = COPY_EVERY_POLLS * pollMs;
  const copying = new Ticker(runtime, signal, COPYING, copyEveryMs, () =>
    keepTrying({ runtime, signal, pollMs, problems }, { what: COPYING, patiencePolls: POLLS_PER_LEASE }, () =>
      log.copy(),
    ),
  );
  const log: LogWriter = await LogWriter.open({
    id: self.id,
    storage,
    runtime,
    signal,
    yields,
    groupEntries: options.groupEntries,
    maxBacklogBytes: bytesPerQueue(settings),
    holdsLease: () => lease.isGood,
    servers: () => peers.count,
    copyEveryMs,
    mayCopy: () => catalogCache.current.allows(LOG_COPIES),
    onCopyDue: () => copying.wake(),
    onBroken: server.fail,
  });
  const renewing = new Ticker(
    runtime,
    signal,
    'Renewing the lease',
    durationMs / RENEWALS_PER_LEASE,
    server.renewLease,
  );
  const ids = new ShortIds(self);
  const extensionLimitMs = (): number =>
    Math.min(catalogCache.current.settings.get('tserver.extension.timeout'), durationMs / RENEWALS_PER_LEASE);

  const base = {
    ...{ self, runtime, signal, pollMs, ids, yields, warnings, latencies, problems, peers, copying, renewing },
    ...{ store, objects, sources: storage.sources, catalogCache, lease, log, rewriter, java, authenticator, passwords },
    startSettings: settings,
    room: storage.room,
    uncachedObjects: diskCache?.below ?? objects,
    lists: new FileLists(store, objects),
    manifests: new Manifests(objects, yields),
    runs: new RunReader(objects),
    writtenTables: new WrittenTables(clock, pollMs, () => renewing.wake()),
    receiptReader: new ReceiptReader(objects, runtime),
    receiptPool: new ReceiptPool(bytesPerQueue(settings)),
    workspace: new Workspace(clock, 2 * bytesPerQueue(settings)),
    keptScanBytes: bytesPerQueue(settings) / 2,
    offloader: options.offloader,
    matches: options.offloader && new CostlyMatches(options.offloader, clock),
    usage: new ServerUsage((tableId) => catalogCache.current.tablesById.has(tableId)),
    quotas: new Quotas({ runtime, catalogCache, peers }),
    tally: new Tally({ store, peers }),
    tracing: new Tracing(self, runtime, catalogCache),
    tablets: new HostedTablets(),
    changeWaits: new ChangeWaits(clock),
    memory: new MemoryPool(memtables, yields, () => catalogCache.current.settings.get('tserver.memory.maps.max')),
    files: new FileCache({ objects, store, diskCache }, settings),
    rewrites: new RunningRewrites(self.url, clock, ids),
    scans: new RunningScans({ self, runtime }, ids),
    continuations: new Continuations(site['instance.secret'], runtime.random),
    extensions: new Extensions(
      () => catalogCache.current.instance.modules ?? {},
      ({ name, size }) => objects.get(name, 0, size),
      limitedWithRests(clock, extensionLimitMs),
      { host: java, jars: () => catalogCache.current.instance.jars ?? [] },
    ),
  };
  const uploader = new Uploader(base);
  const scheduler = new CompactionScheduler({ ...base, uploader });
  const jobContext = { storage, runtime, site, signal, memoryBytes: IN_PROCESS_JOB_BYTES };
  const jobs =
    options.jobs ?? inProcessJobs((name, input) => traceable(JOBS[name], 'master')(jobContext, input), runtime.logger);
  const engine = {
    ...base,
    uploader,
    scheduler,
    tasks: new TabletTasks({ ...base, uploader, scheduler }),
    scanner: new TabletScanner(base),
    changeReader: new ChangeReader(base),
    locator: new Locator(base),
    longCalls: new LongCalls(base),
    role: new MasterRole(base, new TracedJobs(base, jobs)),
  };
  return { ...engine, meter: new Meter(engine), recorder: new Recorder(engine) };
}

type Parts = Awaited<ReturnType<typeof assemble>>;

/** Gives each method of the table its handler. The types fail if one has none. */
function endpointOf(parts: Parts, stop: TabletServer['stop']): Endpoint {
  const collector = new SpanCollector(parts, (user, call) => endpoint.callAs(user, call));
  const handlers = {
    write: writeHandler(parts),
    ...readHandlers(parts),
    changes: changesHandler(parts),
    ...tableHandlers(parts),
    ...namespaceHandlers(parts),
    ...propertyHandlers(parts),
    ...operationHandlers(parts),
    ...securityHandlers(parts),
    ...snapshotHandlers(parts),
    ...backupHandlers(parts),
    ...bulkHandlers(parts),
    ...extensionHandlers(parts),
    ...instanceHandlers(parts),
    ...jarHandlers(parts),
    ...diagnosticHandlers(parts),
    ...traceHandlers(parts, collector),
    ...monitorHandlers(parts),
  };
  const endpoint: ServerEndpoint = new ServerEndpoint(parts, handlers, peerHandlers(parts, collector, stop));
  return observedEndpoint(parts, endpoint);
}

/** One tablet server, with its lease, its log and its chance of being master. It has no sockets or threads of its own. */
export class TabletServer implements ServerAddress {
  readonly id: string;
  readonly url: string;
  readonly endpoint: Endpoint;
  readonly meter: Meter;
  private readonly ending = deferred<Ending>();
  /** Resolves once the server does nothing more. */
  readonly ended: Promise<Ending> = this.ending.promise;
  private readonly beganToLeave = deferred();
  /** Resolves once it has been asked to stop. Its clients are better served by another server from then on. */
  readonly leaving: Promise<void> = this.beganToLeave.promise;
  private stopping: Promise<void> | undefined;
  /** Cuts a hand-over short. */
  private readonly hurried = deferred<false>();
  private resigning = false;

  private constructor(
    /** No part is given these. The simulation's checks look at them. */
    readonly parts: Parts,
    private readonly lifetime: AbortController,
  ) {
    const { self, meter, memory, scanner, scheduler } = parts;
    this.id = self.id;
    this.url = self.url;
    this.meter = meter;
    this.endpoint = endpointOf(parts, (options) => this.stop(options));
    memory.onPressure = () => {
      if (memory.isFull) scanner.expire();
      scheduler.wake();
    };
  }

  /** Serve the new server's `endpoint` at its URL, and then call `join`. */
  static async open(options: ServerOptions): Promise<TabletServer> {
    if (!options.site['instance.secret']) throw invalid('A server needs the property instance.secret');
    const lifetime = new AbortController();
    setMaxListeners(0, lifetime.signal);
    const server: TabletServer = new TabletServer(
      await assemble(options, lifetime.signal, {
        fail: (error) => server.fail(error),
        renewLease: () => server.renewLease(),
      }),
      lifetime,
    );
    return server;
  }

  /** Also accepts connections on the monitor's own port, if one is set. */
  openSecondPort(host: string, accept: (socket: Socket) => void): void {
    openSecondPort(this.parts, host, accept);
  }

  /** Has every server read the catalog and the leases now, and not at its next poll. */
  async announceChange(): Promise<void> {
    await this.parts.peers.announceChange();
  }

  /** Takes a lease, and with it a share of the instance's work. By now, peers must be able to reach `endpoint`. */
  async join(): Promise<void> {
    const { runtime, signal, pollMs, lease, log, peers, tasks, runs, receiptReader } = this.parts;
    const inTime = new AbortController();
    const late = new CumuloError('TIMED_OUT', `The server could not take a lease within ${JOIN_WITHIN_MS / 1000} s`);
    const cancel = runtime.clock.after(JOIN_WITHIN_MS, () => inTime.abort(late));
    const joining = { what: 'Joining the instance', signal: AbortSignal.any([signal, inTime.signal]) };
    await keepTrying(this.parts, joining, async () => {
      await lease.register(this.checkpoint());
      await this.renewLease();
    }).finally(cancel);
    const every = (polls: number, name: string, task: () => Promise<void> | void): void =>
      new Ticker(runtime, signal, name, polls * pollMs, task).start();
    this.parts.renewing.start();
    every(1, 'Reading the catalog', () => this.readCatalog());
    every(1, "Following the log's shards", () => log.followShards());
    every(1, 'Looking for room', () => reviewRoom(this.parts.room, this.parts.problems));
    every(1, 'Ending idle scans', () => this.parts.scanner.expire());
    const warmer = new ClassWarmer(this.parts);
    every(1, 'Loading Java classes', () => warmer.warm());
    every(POLLS_PER_LEASE, 'Freeing what recoveries have read', () => {
      if (!tasks.isLoading) for (const reader of [runs, receiptReader]) reader.forget();
    });
    this.parts.copying.start();
    this.parts.scheduler.start();
    this.parts.role.start();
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
    const { lease, peers, signal } = this.parts;
    if (signal.aborted) return;
    this.beganToLeave.resolve();
    const released =
      handOver && (await Promise.race([this.parts.tasks.releaseAll(HAND_OVER_WITHIN_MS), this.hurried.promise]));
    this.resigning = true;
    await lease.resign(released ? undefined : this.checkpoint()).catch(ignore);
    await peers.announceChange();
  }

  private async renewLease(): Promise<void> {
    if (this.resigning) return;
    const checkpoint = this.checkpoint();
    if (await this.parts.lease.renew(checkpoint)) this.parts.writtenTables.confirm(checkpoint.tables);
    else if (!this.resigning) this.fail(new Error('it was silent for longer than its lease, and has been marked dead'));
  }

  private async readCatalog(): Promise<void> {
    try {
      await this.parts.catalogCache.refresh();
    } catch (error) {
      if (!hasCode(error, 'NEWER_FORMAT')) throw error;
      // It could serve nobody, and would keep its tablets from the servers that can.
      this.fail(error);
    }
  }

  private checkpoint(): LogCheckpoint {
    const { tablets, log, writtenTables } = this.parts;
    const unflushed = tablets.all().filter(({ memtables }) => memtables.length > 0);
    const counters = unflushed.flatMap(({ memtables }) => memtables.map(({ firstWrite }) => firstWrite.counter));
    const oldest = counters.reduce((least, counter) => Math.min(least, counter), Number.POSITIVE_INFINITY);
    return { ...log.checkpoint(oldest), tables: writtenTables.next(unflushed.map(({ tableId }) => tableId)) };
  }

  private fail(error: unknown): void {
    if (this.parts.signal.aborted) return;
    this.parts.runtime.logger.error(
      { error: messageOf(error) },
      'The server ends, and others will recover its tablets',
    );
    this.end('lost-lease');
  }

  private end(ending: Ending): void {
    const { self, tablets, lease } = this.parts;
    lease.abandon();
    this.lifetime.abort(new CumuloError('UNAVAILABLE', `Server ${self.url} has stopped`));
    for (const tablet of tablets.all()) tablet.close();
    this.parts.scanner.expire();
    this.ending.resolve(ending);
  }
}
