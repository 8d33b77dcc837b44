import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { API_PATH, type Endpoint } from '../../lib/rpc/channel.ts';
import { Admission } from './admission.ts';
import { HttpCarrier } from './http.ts';
import { errorReply, lastReplyBytes } from './http-messages.ts';
import { type Document, jsonDocument, Router, type Routes } from './routes.ts';
import { SocketCarrier } from './socket.ts';

const MAX_CONNECTIONS = 10_000;
/** Longer than a load balancer keeps an idle connection, so that it is never surprised by a closed one. */
const KEEP_ALIVE_MS = 360_000;
/** Closing at once, with input unread, would reset the connection before the caller had read why. */
const LINGER_MS = 1000;
const REFUSE_LOGIN_AFTER_MS = 250;

let openApi: Promise<Document> | undefined;

/** They need no login and no running engine. */
export const OPEN_ROUTES: Routes = {
  [`/${API_PATH}/openapi.json`]: () => {
    openApi ??= import('../../lib/rpc/openapi.ts').then(({ openApiDocument }) => ({
      ...jsonDocument(openApiDocument()),
      headers: { 'access-control-allow-origin': '*' },
    }));
    return openApi;
  },
};

/** A guesser who was answered at once would spin, and take each turn at the password hash before anyone else could. */
function slowToRefuse(endpoint: Endpoint, clock: Clock): Endpoint {
  return {
    login: (credentials) =>
      endpoint.login(credentials).catch(async (error) => {
        await sleep(clock, REFUSE_LOGIN_AFTER_MS);
        throw error;
      }),
  };
}

/** One port that serves both carriers, and the routes. */
export class Listener {
  /** Oldest first. */
  private readonly connections = new Set<Socket>();
  private readonly socketCarrier: SocketCarrier;
  private isLeaving = false;
  private readonly http: Server = createServer({
    maxHeaderSize: LIMITS['request size before login'],
    headersTimeout: 10_000,
    requestTimeout: 120_000,
    connectionsCheckingInterval: 5000,
    keepAliveTimeout: KEEP_ALIVE_MS,
    noDelay: true,
  });

  constructor(
    server: Endpoint,
    private readonly clock: Clock,
    queueBytes: number,
    routes: Routes = {},
    yields = new YieldQueue(clock),
  ) {
    const endpoint = slowToRefuse(server, clock);
    const admission = new Admission(clock, queueBytes);
    const router = new Router(endpoint, admission, { ...OPEN_ROUTES, ...routes });
    const httpCarrier = new HttpCarrier(endpoint, admission, yields);
    this.socketCarrier = new SocketCarrier(endpoint, admission, clock, yields);
    this.http.timeout = KEEP_ALIVE_MS;
    this.http.on('request', (request, response) => {
      if (this.isLeaving) response.setHeader('connection', 'close');
      void (router.handles(request) ? router : httpCarrier).serve(request, response);
    });
    this.http.on('upgrade', (request, stream, head) => this.socketCarrier.upgrade(request, stream, head));
    this.http.on('clientError', (error, stream) => this.refuseUnparsed(error, stream));
    this.http.on('connection', (socket: Socket) => this.track(socket));
  }

  /** Resolves to the port. */
  async listen(host: string, port: number): Promise<number> {
    await once(this.http.listen({ host, port, backlog: 4096 }), 'listening');
    return (this.http.address() as AddressInfo).port;
  }

  /** Serves a connection that was accepted elsewhere. */
  accept(socket: Socket): void {
    this.http.emit('connection', socket.setNoDelay(true));
    socket.resume();
  }

  /**
   * For a server that is handing its tablets over. A load balancer sends it no new connections by then, but leaves the old
   * ones, whose clients might never hear that they have closed once the task's address is gone.
   */
  dismissClients(): void {
    this.isLeaving = true;
    this.http.closeIdleConnections();
    this.socketCarrier.dismissClients();
  }

  close(): void {
    this.http.close();
    for (const socket of this.connections) socket.destroy();
  }

  private refuseUnparsed({ code, message }: NodeJS.ErrnoException, stream: Duplex): void {
    // Not the parser's error: a time-out or a reset.
    if (!code?.startsWith('HPE_')) stream.destroy();
    if (!stream.writable) return;
    const limit = 'request size before login';
    const error =
      code === 'HPE_HEADER_OVERFLOW'
        ? new CumuloError('LIMIT_EXCEEDED', `The ${limit} limit is ${LIMITS[limit]}, and these headers are longer`)
        : invalid(`Malformed HTTP request: ${message}`);
    stream.end(lastReplyBytes(errorReply(undefined, error)));
    stream.once(
      'close',
      this.clock.after(LINGER_MS, () => stream.destroy()),
    );
  }

  private track(socket: Socket): void {
    // At the bound, the oldest makes way: idle connections must not lock everyone else out, and clients reconnect.
    if (this.connections.size >= MAX_CONNECTIONS) {
      const [oldest] = this.connections;
      this.connections.delete(oldest);
      oldest.destroy();
    }
    this.connections.add(socket);
    socket.once('close', () => this.connections.delete(socket));
  }
}
