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

/** A bucket, a table and a stream, which outlive the servers that use them. */
export interface Account {
  /** The requests so far. */
  usage(): Promise<Usage>;
  /** Runs a server with empty caches until `use` ends, and stops it cleanly, so that the next one can start at once. */
  withServer<T>(site: Properties, use: (client: Client) => Promise<T>): Promise<T>;
}

export function withAccount<T>(options: StubOptions, use: (account: Account) => Promise<T>): Promise<T> {
  type Stub = Child<{ endpoint: string }, 'usage', Usage>;
  return withChild(new URL('./stub/main.js', import.meta.url), options, ({ greeting, ask }: Stub) =>
    use({ usage: () => ask('usage'), withServer: (site, work) => withServer(greeting.endpoint, site, work) }),
  );
}

function withServer<T>(endpoint: string, site: Properties, use: (client: Client) => Promise<T>): Promise<T> {
  return withFolder(async (folder) => {
    const env = { ...environmentOf(endpoint, site), TMPDIR: folder };
    const child = spawn(process.execPath, [CLI, 'server'], { env, stdio: ['ignore', 'pipe', 'pipe'] });
    const closed = once(child, 'close');
    const kill = (): void => void child.kill('SIGKILL');
    process.prependListener('exit', kill);
    createInterface(child.stderr).on('line', (line) => /"level":"info"/.test(line) || console.error(line));
    try {
      const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), closed]);
      const url = /^Cumulo is ready at (\S+)/.exec(line)?.[1];
      if (url === undefined) throw new Error('cumulo server ended before it was ready');
      const result = await withRootClient(url, use);
      child.kill('SIGTERM');
      const [status] = await closed;
      if (status !== 0) throw new Error(`cumulo server stopped with the status ${status}`);
      return result;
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
