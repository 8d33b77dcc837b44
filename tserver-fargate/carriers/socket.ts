import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type WebSocket, WebSocketServer } from 'ws';
import { CumuloError } from '../../lib/base/errors.ts';
import { LIMITS, MiB } from '../../lib/base/limits.ts';
import { PACKED_AT_ONCE_BYTES, packedPieces } from '../../lib/base/long-json/packing.ts';
import { gather } from '../../lib/base/long-json/pieces.ts';
import { pack } from '../../lib/base/packing.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { deferred, ignore } from '../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { weightOf } from '../../lib/base/weight.ts';
import { API_PATH, type Call, type Credentials, type Endpoint, toWireError } from '../../lib/rpc/channel.ts';
import type { Admission } from './admission.ts';
import { checkApiVersion } from './api-version.ts';
import { credentialsOf, errorReply, lastReplyBytes, logIn, pathOf } from './http-messages.ts';
import { decodePaced, partyFor } from './requests/pacing.ts';
import { readCall, type SocketCall } from './requests/socket-call.ts';

/** Keeps the load balancer from dropping an idle connection, and finds those that are half open or never read. */
const PING_EVERY_MS = 30_000;
const GOING_AWAY = 1001;
/** Time for the short calls that are under way, such as the one that stops the server. Longer ones are made again. */
export const DISMISS_AFTER_MS = 250;
const PAUSE_ABOVE_BYTES = 4 * MiB;
/** These two are parts of the server's bounds, so that one caller cannot take all there is. */
const MAX_CALLS_PER_CONNECTION = 1024;
const MAX_UNSENT_BYTES_PER_CONNECTION = 32 * MiB;

interface Connection {
  readonly socket: WebSocket;
  readonly party: string;
  readonly isPeer: boolean;
  /** The long messages whose calls are not known yet. */
  decoding: number;
}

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
    private readonly yields: YieldQueue,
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
        this.serve(socket, carryOut, credentialsOf(request));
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

  private serve(socket: WebSocket, carryOut: (call: Call) => Promise<unknown>, credentials: Credentials): void {
    const isPeer = 'peerToken' in credentials;
    const limit = isPeer ? this.admission.peers : this.admission.clients;
    const connection = { socket, party: partyFor(credentials), isPeer, decoding: 0 };
    let calls = 0;
    if (!isPeer) this.clients.add(socket);
    socket.on('close', () => this.clients.delete(socket));
    const admit = async (call: SocketCall, bytes: number, replied: Promise<void>): Promise<unknown> => {
      if (calls >= MAX_CALLS_PER_CONNECTION) throw new CumuloError('BUSY', 'Too many calls are on this connection');
      calls++;
      try {
        // Spreading an object and adding to it takes several microseconds, which shows in a lookup.
        const { method, params, onBehalfOf, client, withinMs, traceparent } = call;
        return await limit.admit(bytes, (reserve) =>
          carryOut({ method, params, onBehalfOf, client, withinMs, traceparent, reserve, replied }),
        );
      } finally {
        calls--;
      }
    };
    // The library has already sent the reason, and closes the connection.
    socket.on('error', ignore);
    socket.on('message', (message: Buffer) => {
      if (socket.readyState !== socket.OPEN) return;
      this.decode(connection, message, (call) => {
        const { promise: replied, resolve } = deferred();
        void this.answer(connection, call.id, admit(call, message.length, replied), resolve);
      });
    });
  }

  /** A call cannot be refused before its id is known. Until then its message counts as arriving, and no more are read. */
  private decode(connection: Connection, message: Buffer, take: (call: SocketCall) => void): void {
    const { socket, party, isPeer } = connection;
    const taken = (call: SocketCall | undefined): void => {
      if (call === undefined) socket.close(1002, 'Malformed message');
      else take(call);
    };
    const decoded = decodePaced(this.yields, party, readCall(message, isPeer));
    if (decoded instanceof Promise) {
      const arriving = this.admission.arriving.hold(() => socket.terminate());
      connection.decoding++;
      regulate(connection);
      decoded
        .then((call) => socket.readyState === socket.OPEN && taken(call))
        .catch(() => socket.terminate())
        .finally(() => {
          arriving.release();
          connection.decoding--;
          regulate(connection);
        });
      try {
        arriving.grow(message.length);
      } catch {
        socket.terminate();
      }
    } else taken(decoded);
  }

  private async answer(connection: Connection, id: number, work: Promise<unknown>, onSent: () => void): Promise<void> {
    const { socket, party } = connection;
    const unsent = this.admission.unsent.hold(() => socket.terminate());
    let pieces: Uint8Array[];
    try {
      const result = await work;
      if (socket.bufferedAmount > MAX_UNSENT_BYTES_PER_CONNECTION) {
        throw new CumuloError('BUSY', 'Too many replies are waiting on this connection');
      }
      const weight = weightOf(result);
      unsent.grow(weight);
      pieces =
        weight <= PACKED_AT_ONCE_BYTES
          ? [pack({ id, result })]
          : (await gather(packedPieces({ id, result }), this.yields, party)).pieces;
    } catch (error) {
      unsent.release();
      pieces = [pack({ id, error: toWireError(error) })];
    }
    // As the fragments of one message, between which no other may come.
    for (const piece of pieces.slice(0, -1)) socket.send(piece, { fin: false });
    socket.send(pieces[pieces.length - 1], () => {
      unsent.release();
      onSent();
      regulate(connection);
    });
    regulate(connection);
  }
}

/** Whoever does not read replies gets to send no more calls. */
function regulate({ socket, decoding }: Connection): void {
  if (decoding > 0 || socket.bufferedAmount > PAUSE_ABOVE_BYTES) socket.pause();
  else if (socket.isPaused) socket.resume();
}
