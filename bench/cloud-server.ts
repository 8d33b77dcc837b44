import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { Client } from '../lib/client/index.ts';
import type { Usage } from '../lib/storage/wrappers/counting.ts';
import { withRootClient } from './instance.ts';

export interface CloudServerOptions {
  readonly folder: string;
  /** Whether the storage has AWS's delays and rate limits. */
  readonly throttled: boolean;
  readonly diskCache: boolean;
}

/** Either is answered with the usage so far. */
export type CloudRequest = 'usage' | 'stop';

export interface CloudServer {
  readonly client: Client;
  /** The requests that the server would have made to AWS since it started. */
  usage(): Promise<Usage>;
}

/** Runs cloud-server-main.ts until `use` ends, and stops it cleanly, so that another can take the folder at once. */
export async function withCloudServer<T>(
  options: CloudServerOptions,
  use: (server: CloudServer) => Promise<T>,
): Promise<T> {
  const child = fork(new URL('./cloud-server-main.js', import.meta.url), [JSON.stringify(options)]);
  const exited = once(child, 'exit');
  const kill = (): void => void child.kill('SIGKILL');
  const reply = async <R>(): Promise<R> => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (message === undefined) throw new Error("The benchmark's server ended unexpectedly");
    return message[0];
  };
  const ask = (request: CloudRequest): Promise<Usage> => {
    child.send(request);
    return reply();
  };
  process.prependListener('exit', kill);
  try {
    const result = await withRootClient(await reply(), (client) => use({ client, usage: () => ask('usage') }));
    await ask('stop');
    return result;
  } finally {
    process.off('exit', kill);
    kill();
    await exited;
  }
}
