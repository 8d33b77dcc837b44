import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { CumuloError } from '../../lib/data/errors.ts';
import { LIMITS, MiB } from '../../lib/data/limits.ts';
import { pack, unpack } from '../../lib/data/packing.ts';
import type { Clock } from '../../lib/data/runtime/runtime.ts';
import { ignore } from '../../lib/data/runtime/waiting.ts';
import { API_PATH, type Call, type Endpoint, toWireError } from '../../lib/rpc/channel.ts';
import type { Admission } from './admission.ts';
import { errorReply, logIn, pathOf } from './http.ts';

/** Keeps the load balancer from dropping an idle connection, and finds those that are half open or never read. */
const PING_EVERY_MS = 30_000;
const PAUSE_ABOVE_BYTES = 4 * MiB;

/** Calls multiplexed on WebSockets, as `SocketChannel` sends them. No message is read before the login has passed. */
export class SocketCarrier {
  private readonly sockets = new WebSocketServer({
    noServer: true,
    maxPayload: LIMITS['request size'],
    perMessageDeflate: false,
  });

  constructor(
    private readonly endpoint: Endpoint,
    private readonly admission: Admission,
    private readonly clock: Clock,
  ) {}

  async upgrade(request: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> {
    stream.on('error', ignore);
    try {
      if (pathOf(request) !== `/${API_PATH}/socket`)
        throw new CumuloError('UNSUPPORTED', `The WebSocket is at /${API_PATH}/socket`);
      const carryOut = await logIn(this.endpoint, request);
      this.sockets.handleUpgrade(request, stream, head, (socket) => this.serve(socket, carryOut));
    } catch (error) {
      const { status, headers, body } = errorReply(request, error);
      const lines = Object.entries({ ...headers, connection: 'close' }).map(([name, value]) => `${name}: ${value}\r\n`);
      stream.end(
        Buffer.concat([Buffer.from(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n`), body]),
        () => stream.destroy(),
      );
    }
  }

  private serve(socket: WebSocket, carryOut: (call: Call) => Promise<unknown>): void {
    let heard = true;
    const ping = (): void => {
      if (heard) socket.ping();
      else socket.terminate();
      heard = false;
      cancelPing = this.clock.after(PING_EVERY_MS, ping);
    };
    let cancelPing = this.clock.after(PING_EVERY_MS, ping);
    socket.on('pong', () => {
      heard = true;
    });
    socket.on('close', () => cancelPing());
    socket.on('error', () => socket.terminate());
    socket.on('message', (message: Buffer) => {
      heard = true;
      const call = parseCall(message);
      if (call === undefined) socket.close(1002, 'Malformed message');
      else void this.answer(socket, call.id, () => this.admission.admit(message.length, () => carryOut(call)));
    });
  }

  private async answer(socket: WebSocket, id: number, work: () => Promise<unknown>): Promise<void> {
    let message: Uint8Array;
    let sent = ignore;
    try {
      message = pack({ id, result: await work() });
      sent = this.admission.queueReply(message.length, socket.bufferedAmount);
    } catch (error) {
      message = pack({ id, error: toWireError(error) });
    }
    socket.send(message, () => {
      sent();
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
