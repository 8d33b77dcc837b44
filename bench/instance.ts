import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { type Client, connect } from '../lib/client/index.ts';
import type { Properties } from '../lib/data/settings/settings.ts';

export const PASSWORD = 'secret';
const CLI = fileURLToPath(new URL('../cli/main.js', import.meta.url));

export interface BenchInstance {
  readonly client: Client;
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
}

/** Runs `cumulo start` on an empty folder until `use` ends. */
export function withLocalInstance<T>(
  { servers = 1, site = {} }: InstanceOptions,
  use: (instance: BenchInstance) => Promise<T>,
): Promise<T> {
  return withFolder(async (folder) => {
    const flags = ['--data', folder, '--port', '0', '--servers', `${servers}`, '-p', PASSWORD];
    const properties = Object.entries(site).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
    const startMs = performance.now();
    const child = spawn(process.execPath, [CLI, 'start', ...flags, ...properties], { stdio: 'pipe' });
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
        return use({ client, startMs, readySeconds, supervisorPid, pids });
      });
    } finally {
      process.off('exit', kill);
      kill();
      await closed;
    }
  });
}

export async function withRootClient<T>(url: string, use: (client: Client) => Promise<T>): Promise<T> {
  const client = await connect({ url, password: PASSWORD });
  try {
    return await use(client);
  } finally {
    await client.close();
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
