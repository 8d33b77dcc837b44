import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { LIMITS } from '../../lib/data/limits.ts';
import type { Clock } from '../../lib/data/runtime/runtime.ts';
import type { Endpoint } from '../../lib/rpc/channel.ts';
import { Admission } from './admission.ts';
import { HttpCarrier } from './http.ts';
import { SocketCarrier } from './socket.ts';

const MAX_CONNECTIONS = 10_000;
/** Longer than a load balancer keeps an idle connection, so that it is never surprised by a closed one. */
const KEEP_ALIVE_MS = 360_000;

/** One port that serves both carriers. */
export class Listener {
  /** Oldest first. */
  private readonly connections = new Set<Socket>();
  private readonly http: Server = createServer({
    maxHeaderSize: LIMITS['request size before login'],
    headersTimeout: 10_000,
    requestTimeout: 120_000,
    connectionsCheckingInterval: 5000,
    keepAliveTimeout: KEEP_ALIVE_MS,
    noDelay: true,
  });

  constructor(endpoint: Endpoint, clock: Clock) {
    const admission = new Admission();
    const httpCarrier = new HttpCarrier(endpoint, admission, {
      // It must not wait for tablets or an election: a deployment would then wait for itself.
      '/health': () => ({ status: 'ok' }),
    });
    const socketCarrier = new SocketCarrier(endpoint, admission, clock);
    this.http.timeout = KEEP_ALIVE_MS;
    this.http.on('request', (request, response) => httpCarrier.serve(request, response));
    this.http.on('upgrade', (request, stream, head) => socketCarrier.upgrade(request, stream, head));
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

  close(): void {
    this.http.close();
    for (const socket of this.connections) socket.destroy();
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
