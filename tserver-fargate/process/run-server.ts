import type { Socket } from 'node:net';
import { deferred } from '../../lib/base/runtime/waiting.ts';
import { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import type { Dialer, Endpoint } from '../../lib/rpc/channel.ts';
import { DirectChannel } from '../../lib/rpc/direct-channel.ts';
import { SocketChannel } from '../../lib/rpc/socket-channel.ts';
import { Listener } from '../carriers/listener.ts';
import type { Meter } from '../diagnostics/meter.ts';
import { operationsRoutes } from '../diagnostics/routes.ts';
import { WorkerPool } from '../files/rewrite/worker-pool.ts';
import { LocalJavaHost } from '../java/local-host.ts';
import { loadMemtableFactory } from '../memtable/load.ts';
import { MONITOR_ROUTES } from '../monitor/routes.ts';
import { scryptPasswords } from '../security/passwords.ts';
import { bytesPerQueue, type Ending, type ServerOptions, TabletServer } from '../server.ts';
import { keepHeapHeadroom } from './heap-headroom.ts';
import { readStartSettings } from './start-settings.ts';

export interface ProcessOptions extends Pick<ServerOptions, 'storage' | 'jobs' | 'site' | 'runtime'> {
  readonly host: string;
  /** 0 picks a free one. */
  readonly port: number;
  /** The address at which peers reach this server. @default `host`, or loopback if that is a wildcard */
  readonly advertisedHost?: string;
}

export interface RunningServer {
  readonly id: string;
  readonly url: string;
  readonly ended: Promise<Ending>;
  readonly meter: Meter;
  /** The duration of its lease. */
  readonly leaseMs: number;
  /** With which servers of this instance log in to each other. */
  readonly peerToken: string;
  /** Serves a connection that was accepted elsewhere. */
  accept(socket: Socket): void;
  /** Hands the tablets over, or flushes them if no other server is left, and ends. */
  stop(): Promise<void>;
}

/** Gives a tablet server what it needs from a real process: a port, sockets to its peers, threads and the native map. */
export async function runServer({ host, port, advertisedHost, ...options }: ProcessOptions): Promise<RunningServer> {
  const { runtime } = options;
  // The URL is part of the server, and is known only once the port is bound. Early callers wait for the rest.
  const opened = deferred<Endpoint>();
  const endpoint: Endpoint = { login: async (credentials) => (await opened.promise).login(credentials) };
  const settings = await readStartSettings(options.storage.records, options.site, runtime);
  let joined: TabletServer | undefined;
  const routes = { ...MONITOR_ROUTES, ...operationsRoutes(() => joined?.meter) };
  const yields = new YieldQueue(runtime.clock);
  const listener = new Listener(endpoint, runtime.clock, bytesPerQueue(settings), routes, yields);
  const workers = new WorkerPool(runtime.clock);
  const java = new LocalJavaHost(runtime, options.storage.objects, settings.get('tserver.java.memory.max'));
  const endHeadroom = keepHeapHeadroom(runtime.clock);
  const close = (): void => {
    endHeadroom();
    listener.close();
    workers.close();
    java.close();
  };

  try {
    const url = urlOf(advertisedHost ?? host, await listener.listen(host, port));
    const dial: Dialer = (to, credentials) =>
      to === url
        ? new DirectChannel(to, credentials, runtime.clock, () => endpoint)
        : new SocketChannel(to, credentials, runtime.clock);
    const native = settings.get('tserver.memory.maps.native.enabled');
    const memtables = await loadMemtableFactory({ native }, runtime.logger);
    workers.addonPath = memtables.addonPath;
    const passwords = scryptPasswords(runtime.random);
    const server = await TabletServer.open({
      ...options,
      url,
      pid: process.pid,
      dial,
      memtables,
      rewriter: workers,
      offloader: workers,
      java,
      passwords,
      yields,
    });
    opened.resolve(server.endpoint);
    await server.join().catch((error) => {
      server.kill();
      throw error;
    });
    server.openSecondPort(host, (socket) => listener.accept(socket));
    joined = server;
    void server.leaving.then(() => listener.dismissClients());
    const ended = server.ended.finally(close);
    const stop = async (): Promise<void> => {
      await server.stop();
      await ended;
    };
    return {
      id: server.id,
      url,
      ended,
      meter: server.meter,
      leaseMs: server.parts.lease.durationMs,
      peerToken: server.parts.authenticator.peerToken,
      stop,
      accept: (socket) => listener.accept(socket),
    };
  } catch (error) {
    close();
    throw error;
  }
}

function urlOf(host: string, port: number): string {
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  return `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`;
}
