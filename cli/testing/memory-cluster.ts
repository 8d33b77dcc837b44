import { type Runtime, uniqueId } from '../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import type { Client } from '../../lib/client/client.ts';
import { openClient } from '../../lib/client/connect.ts';
import { credentialsOf } from '../../lib/client/credentials.ts';
import { declareDead } from '../../lib/metadata/leases.ts';
import type { Credentials, Dialer } from '../../lib/rpc/channel.ts';
import { DirectChannel } from '../../lib/rpc/direct-channel.ts';
import { ROOT_USER } from '../../lib/settings/permissions.ts';
import type { Properties } from '../../lib/settings/settings.ts';
import { createMemoryStorage } from '../../lib/storage/memory/index.ts';
import type { Storage } from '../../lib/storage/ports.ts';
import { rewrite } from '../../tserver-fargate/files/rewrite/rewrite.ts';
import { standInFactory } from '../../tserver-fargate/memtable/load.ts';
import { throwawayPasswords } from '../../tserver-fargate/security/passwords.ts';
import { type ServerOptions, TabletServer } from '../../tserver-fargate/server.ts';
import { initializeInstance } from '../../tserver-fargate/setup/initialize.ts';

export interface MemoryClusterOptions {
  readonly name?: string;
  readonly rootPassword?: string;
  /** How many to start. @default 1 */
  readonly servers?: number;
  readonly site?: Properties;
  readonly runtime?: Runtime;
  readonly storage?: Storage;
  readonly memtables?: ServerOptions['memtables'];
}

export interface Login {
  readonly user?: string;
  readonly password?: string | (() => string | Promise<string>);
  /** @default whichever server is alive */
  readonly url?: string;
  readonly direct?: boolean;
  readonly timeoutMs?: number;
}

const FRONT_URL = 'memory://any';

/** The real engine inside this process, with no ports, files or threads. */
export class MemoryCluster {
  readonly runtime: Runtime;
  readonly storage: Storage;
  private readonly rootPassword: string;
  private readonly site: Properties;
  private readonly running = new Map<string, TabletServer>();
  private started = 0;

  private constructor(private readonly options: MemoryClusterOptions) {
    this.runtime = options.runtime ?? systemRuntime();
    this.storage = options.storage ?? createMemoryStorage(this.runtime);
    this.rootPassword = options.rootPassword ?? 'secret';
    this.site = { 'instance.secret': uniqueId(this.runtime.random), ...options.site };
  }

  static async start(options: MemoryClusterOptions = {}): Promise<MemoryCluster> {
    const cluster = new MemoryCluster(options);
    const { storage, runtime, rootPassword } = cluster;
    await initializeInstance(storage.records, runtime, {
      name: options.name ?? 'mock',
      rootPassword,
      passwords: throwawayPasswords(runtime.random),
    });
    await Promise.all(Array.from({ length: options.servers ?? 1 }, () => cluster.addServer()));
    return cluster;
  }

  get servers(): TabletServer[] {
    return [...this.running.values()];
  }

  readonly dial: Dialer = (url, credentials) =>
    new DirectChannel(
      url,
      credentials,
      this.runtime.clock,
      () => (url === FRONT_URL ? this.servers[0] : this.running.get(url))?.endpoint,
    );

  async addServer(overrides: Partial<ServerOptions> = {}): Promise<TabletServer> {
    const { storage, site, runtime, dial } = this;
    const url = `memory://server-${++this.started}`;
    const memtables = this.options.memtables ?? standInFactory;
    const passwords = throwawayPasswords(runtime.random);
    const server = await TabletServer.open({
      url,
      pid: process.pid,
      storage,
      site,
      runtime,
      dial,
      memtables,
      rewriter: { rewrite },
      passwords,
      ...overrides,
    });
    this.running.set(url, server);
    void server.ended.then(() => this.running.delete(url));
    await server.join();
    return server;
  }

  /** Ends a server as a crash does, but spares the others the wait for its lease. */
  async crash(server: TabletServer): Promise<void> {
    server.kill();
    await declareDead(this.storage.records, this.runtime, ({ id }) => id === server.id);
    await this.servers[0]?.announceChange();
  }

  async connect({
    user = ROOT_USER,
    password = this.rootPassword,
    url = FRONT_URL,
    direct = true,
    timeoutMs = 30_000,
  }: Login = {}): Promise<Client> {
    const { dial, runtime } = this;
    const obtain = (): Promise<Credentials> => credentialsOf({ user, password }, runtime.clock, timeoutMs);
    const renew = typeof password === 'function' ? obtain : undefined;
    return openClient({ url, credentials: await obtain(), renew, dial, runtime, timeoutMs, mayDial: () => direct });
  }

  async close(): Promise<void> {
    const { servers } = this;
    for (const server of servers) server.kill();
    await Promise.all(servers.map(({ ended }) => ended));
  }
}
