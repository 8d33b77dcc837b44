import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { CumuloError } from '../../lib/base/errors.ts';
import { LIMITS, MiB } from '../../lib/base/limits.ts';
import { pack, unpack } from '../../lib/base/packing.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import { API_PATH, type Call, type Endpoint, toWireError } from '../../lib/rpc/channel.ts';
import type { Admission } from './admission.ts';
import { checkApiVersion } from './api-version.ts';
import { credentialsOf, errorReply, lastReplyBytes, logIn, pathOf } from './http-messages.ts';

/** Keeps the load balancer from dropping an idle connection, and finds those that are half open or never read. */
const PING_EVERY_MS = 30_000;
const GOING_AWAY = 1001;
/** Time for the short calls that are under way, such as the one that stops the server. Longer ones are made again. */
export const DISMISS_AFTER_MS = 250;
const PAUSE_ABOVE_BYTES = 4 * MiB;
/** These two are parts of the server's bounds, so that one caller cannot take all there is. */
const MAX_CALLS_PER_CONNECTION = 1024;
const MAX_UNSENT_BYTES_PER_CONNECTION = 32 * MiB;

/** Calls multiplexed on WebSockets, as `SocketChannel` sends them. No message is read before the login has passed. */
export class SocketCarrier {
  private readonly sockets = new WebSocketServer({
    noServer: true,
    maxPayload: LIMITS['request size'],
    perMessageDeflate: false,
  });

  private readonly clients = new Set<WebSocket>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly admission: Admission,
    private readonly clock: Clock,
  ) {}

  async upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    stream.on('error', ignore);
    try {
      checkApiVersion(pathOf(request));
      if (pathOf(request) !== `/${API_PATH}/socket`)
        throw new CumuloError('UNSUPPORTED', `The WebSocket is at /${API_PATH}/socket`);
      const carryOut = await logIn(this.endpoint, request);
      this.sockets.handleUpgrade(request, stream, head, (socket) => {
        this.keepAlive(socket, stream);
        this.boundArrivals(socket, stream);
        this.serve(socket, carryOut, 'peerToken' in credentialsOf(request) ? 'peers' : 'clients');
      });
    } catch (error) {
      stream.end(lastReplyBytes(errorReply(request, error)), () => stream.destroy());
    }
  }

  /** The clients that are connected now connect again, which takes them to another server if there is one. */
  dismissClients(): void {
    const dismissed = [...this.clients];
    this.clock.after(DISMISS_AFTER_MS, () => {
      for (const socket of dismissed) socket.close(GOING_AWAY, 'The server is stopping');
    });
  }

  private keepAlive(socket: WebSocket, stream: Duplex): void {
    let heard = true;
    const ping = (): void => {
      if (heard) socket.ping();
      else socket.terminate();
      heard = false;
      cancelPing = this.clock.after(PING_EVERY_MS, ping);
    };
    let cancelPing = this.clock.after(PING_EVERY_MS, ping);
    // Any byte counts: an answer to a ping may be stuck behind a long message.
    stream.on('data', () => {
      heard = true;
    });
    socket.on('close', () => cancelPing());
  }

  /** The library collects a message until it is whole, and bounds only each one by itself. */
  private boundArrivals(socket: WebSocket, stream: Duplex): void {
    const arriving = this.admission.arriving.hold(() => socket.terminate());
    stream.prependListener('data', ({ length }: Buffer) => {
      try {
        arriving.grow(length);
      } catch {
        arriving.release();
        socket.terminate();
      }
    });
    socket.on('message', arriving.release).on('close', arriving.release);
  }

  private serve(socket: WebSocket, carryOut: (call: Call) => Promise<unknown>, caller: 'peers' | 'clients'): void {
    const limit = this.admission[caller];
    let calls = 0;
    if (caller === 'clients') this.clients.add(socket);
    socket.on('close', () => this.clients.delete(socket));
    const admit = async (call: Call, bytes: number): Promise<unknown> => {
      if (calls >= MAX_CALLS_PER_CONNECTION) throw new CumuloError('BUSY', 'Too many calls are on this connection');
      calls++;
      try {
        return await limit.admit(bytes, () => carryOut(call));
      } finally {
        calls--;
      }
    };
    // The library has already sent the reason, and closes the connection.
    socket.on('error', ignore);
    socket.on('message', (message: Buffer) => {
      if (socket.readyState !== socket.OPEN) return;
      const call = parseCall(message);
      if (call === undefined) socket.close(1002, 'Malformed message');
      else void this.answer(socket, call.id, admit(call, message.length));
    });
  }

  private async answer(socket: WebSocket, id: number, work: Promise<unknown>): Promise<void> {
    const unsent = this.admission.unsent.hold(() => socket.terminate());
    let message: Uint8Array;
    try {
      const result = await work;
      if (socket.bufferedAmount > MAX_UNSENT_BYTES_PER_CONNECTION) {
        throw new CumuloError('BUSY', 'Too many replies are waiting on this connection');
      }
      message = pack({ id, result });
      unsent.grow(message.length);
    } catch (error) {
      message = pack({ id, error: toWireError(error) });
    }
    socket.send(message, () => {
      unsent.release();
      if (socket.isPaused && socket.bufferedAmount <= PAUSE_ABOVE_BYTES) socket.resume();
    });
    // Whoever does not read replies gets to send no more calls.
    if (socket.bufferedAmount > PAUSE_ABOVE_BYTES) socket.pause();
  }
}

function parseCall(message: Uint8Array): (Call & { readonly id: number }) | undefined {
  try {
    const call = unpack(message) as Call & { readonly id: unknown };
    return typeof call.id === 'number' && typeof call.method === 'string' ? { ...call, id: call.id } : undefined;
  } catch {
    return undefined;
  }
}
