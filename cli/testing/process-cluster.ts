import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { httpUrl, type Listener, LOOPBACK, listen } from '../../lib/host/listen.ts';
import { hasSystemCode, reasonOf } from '../../lib/host/system-error.ts';
import type { Properties } from '../../lib/settings/settings.ts';
import { openLocalStorage } from '../../lib/storage/local/index.ts';
import { initializeInstance } from '../../tserver-fargate/setup/initialize.ts';
import { DataFolder } from '../local/data-folder.ts';
import { Dispatcher } from '../local/dispatcher.ts';
import { type Claim, claimFolder } from '../local/folder-claim.ts';
import { ServerProcess } from '../local/server-process.ts';

export interface ProcessClusterOptions {
  readonly directory: string | undefined;
  readonly rootPassword: string;
  readonly servers: number;
  readonly site: Properties;
}

const INSTANCE_NAME = 'miniInstance';

/** What `cumulo start` runs, but without its supervisor: a server that ends stays gone until `restart`. */
export class ProcessCluster {
  readonly folder: DataFolder;
  private readonly dispatcher = new Dispatcher();
  private readonly children = new Map<ServerProcess, Promise<void>>();
  private listener: Listener | undefined;
  private claim: Claim | undefined;
  private closed = false;

  private constructor(private readonly options: ProcessClusterOptions) {
    if (options.directory !== undefined) checkEmpty(options.directory);
    this.folder = new DataFolder(options.directory ?? mkdtempSync(join(tmpdir(), 'cumulo-mini-')));
  }

  static async start(options: ProcessClusterOptions): Promise<ProcessCluster> {
    const cluster = new ProcessCluster(options);
    try {
      await cluster.setUp();
      await cluster.restart();
      return cluster;
    } catch (error) {
      await cluster.close();
      throw error;
    }
  }

  get url(): string {
    return httpUrl(LOOPBACK, this.listener?.port ?? 0);
  }

  pids(): number[] {
    return [...this.children.keys()].flatMap(({ pid }) => pid ?? []);
  }

  async kill(pid?: number): Promise<void> {
    const chosen = [...this.children.keys()].filter((child) => pid === undefined || child.pid === pid);
    if (pid !== undefined && chosen.length === 0) {
      throw invalid(
        `No server of this cluster runs in process ${pid}. They run in: ${this.pids().join(', ') || 'none'}`,
      );
    }
    for (const child of chosen) child.kill();
    await Promise.all(chosen.map(({ ended }) => ended));
  }

  async restart(): Promise<void> {
    if (this.closed) throw new CumuloError('CLOSED', 'The instance is closed');
    while (this.children.size < this.options.servers) {
      // As the first of a run, it spares the others the wait for the leases of those that were killed.
      const child = new ServerProcess({
        folder: this.folder.path,
        host: LOOPBACK,
        site: this.options.site,
        startsRun: true,
      });
      this.children.set(child, this.adopt(child));
    }
    await allFinished([...this.children.values()]);
  }

  /** Whatever was acknowledged is in the log, so there is no need to wait for a flush. */
  async close(): Promise<void> {
    this.closed = true;
    this.listener?.server.close();
    this.dispatcher.close();
    await this.kill();
    this.claim?.release();
    if (this.options.directory === undefined) rmSync(this.folder.path, { recursive: true, force: true, maxRetries: 5 });
  }

  private async setUp(): Promise<void> {
    const { folder } = this;
    const { rootPassword } = this.options;
    if (rootPassword === '') throw invalid('The root password cannot be empty');
    if (!folder.create(rootPassword)) throw notEmpty(folder.path);
    const storage = await openLocalStorage(folder.storage, systemRuntime());
    await initializeInstance(storage.records, systemRuntime(), { name: INSTANCE_NAME, rootPassword }).finally(() =>
      storage.close(),
    );
    this.listener = await listen(LOOPBACK, 0, (socket) => this.dispatcher.accept(socket));
    // So that commands with --data join this cluster.
    const outcome = await claimFolder(folder, {
      role: 'start',
      pid: process.pid,
      host: LOOPBACK,
      port: this.listener.port,
    });
    if ('holder' in outcome) throw notEmpty(folder.path);
    this.claim = outcome.claim;
  }

  private async adopt(child: ServerProcess): Promise<void> {
    void child.ended.then(() => {
      this.children.delete(child);
      this.dispatcher.remove(child);
    });
    await child.serving();
    this.dispatcher.add(child);
  }
}

function checkEmpty(directory: string): void {
  if (directory === '') throw invalid('directory needs the name of a folder');
  let names: string[] = [];
  try {
    names = readdirSync(directory);
  } catch (error) {
    if (!hasSystemCode(error, 'ENOENT')) throw invalid(`Cannot use ${directory}: ${reasonOf(error)}`);
  }
  if (names.length > 0) throw notEmpty(directory);
}

function notEmpty(directory: string): Error {
  return invalid(`A mini cluster needs an empty folder, and ${directory} is not empty`);
}
