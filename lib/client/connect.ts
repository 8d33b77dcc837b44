import { hasCode, invalid } from '../data/errors.ts';
import type { Runtime } from '../data/runtime/runtime.ts';
import { systemRuntime } from '../data/runtime/system.ts';
import { abortable, retry } from '../data/runtime/waiting.ts';
import type { Dialer } from '../rpc/channel.ts';
import { type Fetch, HttpChannel } from '../rpc/http-channel.ts';
import { Client } from './client.ts';
import { type CallOptions, Session, type SessionOptions } from './session.ts';

export interface ConnectOptions extends CallOptions {
  /** The instance's URL, such as `http://127.0.0.1:9997`, or that of its load balancer or gateway. */
  readonly url: string;
  /** @default 'root' */
  readonly user?: string;
  readonly password: string;
  /** @default 'websocket' where the runtime and the URL allow it, else 'http' */
  readonly transport?: 'websocket' | 'http';
  /** How long a call may fail to get through, as while a server is being replaced. @default 120,000 */
  readonly timeoutMs?: number;
  /**
   * Whether to call each tablet's server at its own address, which saves a hop. That needs a route to the servers, and
   * is never encrypted. @default only servers on the host of `url`, if that is `http:`
   */
  readonly direct?: boolean;
  /** Sends the requests of the `http` transport, which it also selects. Use it to sign them for a gateway behind IAM. */
  readonly fetch?: Fetch;
}

/** A wrong URL should fail soon, but a server that is just starting deserves a moment. */
const FIRST_CONTACT_MS = 1500;

/** Logs in. Bad credentials, and a URL where nothing answers, fail here. */
export async function connect(options: ConnectOptions): Promise<Client> {
  const { url, user = 'root', password, timeoutMs = 120_000, direct, fetch } = options;
  const front = URL.canParse(url) ? new URL(url) : undefined;
  if (front === undefined || !/^https?:$/.test(front.protocol)) {
    throw invalid(`The url must look like http://127.0.0.1:9997, not ${JSON.stringify(url)}`);
  }
  if (typeof password !== 'string') throw invalid('connect needs a password');
  if (!(timeoutMs > 0)) throw invalid(`timeoutMs must be above 0, not ${timeoutMs}`);
  const transport = options.transport ?? (fetch === undefined ? undefined : 'http');
  if (transport !== undefined && transport !== 'http' && transport !== 'websocket') {
    throw invalid(`The transport is 'websocket' or 'http', not ${JSON.stringify(transport)}`);
  }

  const runtime = systemRuntime();
  const mayDial = (server: string): boolean => direct ?? server.startsWith(`${front.protocol}//${front.hostname}:`);
  const open = (dial: Dialer): Promise<Client> =>
    openClient({ url, credentials: { user, password }, dial, runtime, timeoutMs, mayDial }, options);

  if (transport !== 'http') {
    try {
      return await open(await socketDialer(runtime));
    } catch (error) {
      if (transport === 'websocket' || !hasCode(error, 'UNSUPPORTED')) throw error;
    }
  }
  return open((to, credentials) => new HttpChannel(to, credentials, fetch));
}

async function socketDialer({ clock }: Runtime): Promise<Dialer> {
  const { SocketChannel } = await import('../rpc/socket-channel.ts');
  return (url, credentials) => new SocketChannel(url, credentials, clock);
}

export async function openClient(options: SessionOptions, { signal }: CallOptions = {}): Promise<Client> {
  const session = new Session(options);
  try {
    const forMs = Math.min(FIRST_CONTACT_MS, options.timeoutMs);
    const hello = retry(options.runtime, { signal, forMs }, () => session.attempt('instance.info', {}));
    return new Client(session, await abortable(hello, signal));
  } catch (error) {
    session.close();
    throw error;
  }
}
