import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { type Client, type ConnectOptions, connect } from '../lib/client/index.ts';
import type { ServerFigures } from '../lib/rpc/methods/diagnostics.ts';
import type { Properties } from '../lib/settings/settings.ts';

const SETTLE_WITHIN_MS = 1_800_000;

export const PASSWORD = 'secret';
export const CLI = fileURLToPath(new URL('../cli/main.js', import.meta.url));

export interface BenchInstance {
  readonly client: Client;
  readonly url: string;
  readonly folder: string;
  /** When `cumulo start` was run, by `performance.now()`. */
  readonly startMs: number;
  readonly readySeconds: number;
  /** The process of `cumulo start`, which the servers are children of. */
  readonly supervisorPid: number;
  /** The supervisor's and the servers'. */
  pids(): Promise<number[]>;
}

export interface InstanceOptions {
  /** @default 1 */
  readonly servers?: number;
  readonly site?: Properties;
  /** The limit of each process's JavaScript heap. @default Node's own */
  readonly heapMiB?: number;
  /** @default an empty one, which is then removed */
  readonly folder?: string;
}

/** Runs `cumulo start` until `use` ends. */
export function withLocalInstance<T>(
  { servers = 1, site = {}, heapMiB, folder: given }: InstanceOptions,
  use: (instance: BenchInstance) => Promise<T>,
): Promise<T> {
  const start = async (folder: string): Promise<T> => {
    const flags = ['--data', folder, '--port', '0', '--servers', `${servers}`, '-p', PASSWORD];
    const properties = Object.entries(site).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
    const startMs = performance.now();
    const capped = `${process.env.NODE_OPTIONS ?? ''} --max-old-space-size=${heapMiB}`;
    const env = { ...process.env, ...(heapMiB && { NODE_OPTIONS: capped }) };
    const child = spawn(process.execPath, [CLI, 'start', ...flags, ...properties], { stdio: 'pipe', env });
    // The servers share the supervisor's standard error, so this also waits for them. They end when it does.
    const closed = once(child, 'close');
    const kill = (): void => void child.kill('SIGKILL');
    process.prependListener('exit', kill);
    createInterface(child.stderr).on('line', (line) => line.startsWith('Created an instance') || console.error(line));
    try {
      const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), closed]);
      const readySeconds = (performance.now() - startMs) / 1000;
      const url = /^Cumulo is ready at (\S+)/.exec(line)?.[1];
      const supervisorPid = child.pid;
      if (url === undefined || supervisorPid === undefined) throw new Error('cumulo start ended before it was ready');
      return await withRootClient(url, (client) => {
        const pids = async (): Promise<number[]> => [
          supervisorPid,
          ...(await client.instance.status()).servers.map(({ pid }) => pid),
        ];
        return use({ client, url, folder, startMs, readySeconds, supervisorPid, pids });
      });
    } finally {
      process.off('exit', kill);
      kill();
      await closed;
    }
  };
  return given === undefined ? withFolder(start) : start(given);
}

export async function withRootClient<T>(
  url: string,
  use: (client: Client) => Promise<T>,
  options: Partial<ConnectOptions> = {},
): Promise<T> {
  const client = await connect({ url, password: PASSWORD, ...options });
  try {
    return await use(client);
  } finally {
    await client.close();
  }
}

/** Requires: the instance has one server. */
export async function serverFigures(client: Client): Promise<ServerFigures> {
  const [{ figures }] = (await client.instance.listServers()).servers;
  if (figures === null) throw new Error('The server does not answer');
  return figures;
}

/** Waits until the one server has no flush or compaction left to do. */
export async function untilSettled(client: Client): Promise<void> {
  const deadlineMs = performance.now() + SETTLE_WITHIN_MS;
  // One quiet look could fall between a flush and the compaction that it causes.
  for (let quietLooks = 0; quietLooks < 3; await sleep(100)) {
    const { flushes, compactions } = await serverFigures(client);
    const busy = flushes.running + flushes.queued + compactions.running + compactions.queued > 0;
    quietLooks = busy ? 0 : quietLooks + 1;
    if (performance.now() > deadlineMs) throw new Error(`Compactions still ran after ${SETTLE_WITHIN_MS / 1000} s`);
  }
}

/** A temporary folder, which is removed even if the run is interrupted. */
export async function withFolder<T>(use: (folder: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(tmpdir(), 'cumulo-bench-'));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  process.on('exit', remove);
  try {
    return await use(folder);
  } finally {
    process.off('exit', remove);
    remove();
  }
}
