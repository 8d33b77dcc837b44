// `cumulo server`, as Fargate runs it, against the stubs. With no Lambda functions named, it runs the jobs itself.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Client } from '../../lib/client/index.ts';
import type { Properties } from '../../lib/settings/settings.ts';
import { environmentFor } from '../../localstack/clients.ts';
import { type Child, withChild } from '../child.ts';
import { CLI, PASSWORD, withFolder, withRootClient } from '../instance.ts';
import type { Usage } from './stub/service.ts';
import type { StubOptions } from './stub/stub.ts';

export interface StubbedServer {
  readonly url: string;
  /** As a crash does. */
  kill(): void;
}

/** A bucket, a table and a stream, which outlive the servers that use them. */
export interface Account {
  /** The requests so far. */
  usage(): Promise<Usage>;
  /** The next append of writes to the stream is never answered. */
  ignoreNextAppend(): Promise<unknown>;
  /** Runs a server with empty caches until `use` ends, and stops it cleanly, so that the next one can start at once. */
  withServer<T>(site: Properties, use: (client: Client) => Promise<T>): Promise<T>;
  /** Runs servers with the default settings until `use` ends, and kills them. */
  withServers<T>(count: number, use: (servers: readonly StubbedServer[]) => Promise<T>): Promise<T>;
}

export function withAccount<T>(options: StubOptions, use: (account: Account) => Promise<T>): Promise<T> {
  type Stub = Child<{ endpoint: string }, 'usage' | 'ignore next append', Usage>;
  return withChild(new URL('./stub/main.js', import.meta.url), options, ({ greeting: { endpoint }, ask }: Stub) => {
    const withServers: Account['withServers'] = (count, work) =>
      count === 0
        ? work([])
        : withServers(count - 1, (others) => withProcess(endpoint, {}, (server) => work([...others, server])));
    return use({
      usage: () => ask('usage'),
      ignoreNextAppend: () => ask('ignore next append'),
      withServers,
      withServer: (site, work) =>
        withProcess(endpoint, site, async ({ url }, stop) => {
          const result = await withRootClient(url, work);
          await stop();
          return result;
        }),
    });
  });
}

function withProcess<T>(
  endpoint: string,
  site: Properties,
  use: (server: StubbedServer, stop: () => Promise<void>) => Promise<T>,
): Promise<T> {
  return withFolder(async (folder) => {
    const env = { ...environmentOf(endpoint, site), TMPDIR: folder };
    const child = spawn(process.execPath, [CLI, 'server'], { env, stdio: ['ignore', 'pipe', 'pipe'] });
    const closed = once(child, 'close');
    const kill = (): void => void child.kill('SIGKILL');
    const stop = async (): Promise<void> => {
      child.kill('SIGTERM');
      const [status] = await closed;
      if (status !== 0) throw new Error(`cumulo server stopped with the status ${status}`);
    };
    process.prependListener('exit', kill);
    createInterface(child.stderr).on('line', (line) => /"level":"info"/.test(line) || console.error(line));
    try {
      const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), closed]);
      const url = /^Cumulo is ready at (\S+)/.exec(line)?.[1];
      if (url === undefined) throw new Error('cumulo server ended before it was ready');
      return await use({ url, kill }, stop);
    } finally {
      process.off('exit', kill);
      kill();
      await closed;
    }
  });
}

/** Nothing of the caller's own AWS account or deployment gets through. */
function environmentOf(endpoint: string, site: Properties): NodeJS.ProcessEnv {
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(AWS|CUMULO|ECS|OTEL)_/.test(name))),
    ...environmentFor(endpoint),
    CUMULO_BUCKET: 'bucket',
    CUMULO_TABLE: 'table',
    CUMULO_STREAM: 'stream',
    CUMULO_PORT: '0',
    CUMULO_SECRET: 'shared by the servers of a benchmark',
    CUMULO_ROOT_PASSWORD: PASSWORD,
    CUMULO_PROPERTIES: JSON.stringify(site),
  };
}
