// Calls multiplexed on a WebSocket. Each binary message is one packed value: `{ id, method, params }` going out, and
// `{ id, result }` or `{ id, error }` coming back, in any order. The upgrade request carries the credentials.

import type { IncomingMessage } from 'node:http';
import { WebSocket } from 'ws';
import { CumuloError, isRetryable, messageOf } from '../base/errors.ts';
import { LIMITS } from '../base/limits.ts';
import { unpack } from '../base/packing.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import { type Deferred, deferred } from '../base/runtime/waiting.ts';
import {
  BINARY_TYPE,
  type Call,
  type Channel,
  CREDENTIALS_HEADER,
  type Credentials,
  formatCredentials,
  fromWireError,
  packRequest,
  type Reply,
  routeUrl,
  unreachable,
  type WireError,
} from './channel.ts';
import { foreignReply } from './http-channel.ts';
import { HandshakeLimit } from './time-limits.ts';

/** In a bundle for a browser or an edge runtime, `ws` is an empty shell. Their own WebSocket cannot send a header. */
export const HAS_SOCKETS = WebSocket !== undefined;

export class SocketChannel implements Channel {
  private connection: Connection | undefined;

  constructor(
    private readonly url: string,
    private readonly credentials: Credentials,
    private readonly clock: Clock,
    private readonly handshake = new HandshakeLimit(),
  ) {}

  send(call: Call, timeoutMs: number): Promise<unknown> {
    if (this.connection === undefined || this.connection.failed) {
      this.connection = new Connection(this.url, this.credentials, this.clock, this.handshake);
    }
    return this.connection.send(call, timeoutMs);
  }

  close(): void {
    this.connection?.fail(unreachable(this.url, 'the connection was closed'));
  }
}

class Connection {
  failed = false;
  private readonly socket: WebSocket;
  private readonly waiting = new Map<number, Deferred<unknown>>();
  private readonly cancelHandshake: () => void;
  private unsent: Uint8Array[] = [];
  private nextId = 0;
  private heardMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly url: string,
    credentials: Credentials,
    private readonly clock: Clock,
    handshake: HandshakeLimit,
  ) {
    const dialledMs = clock.monotonicMs();
    this.cancelHandshake = clock.after(handshake.ms, () => {
      this.fail(unreachable(url, `no connection in ${Math.round(handshake.ms)} ms`));
      handshake.passed();
    });
    this.socket = new WebSocket(routeUrl(url, 'socket').replace(/^http/, 'ws'), {
      headers: { accept: BINARY_TYPE, [CREDENTIALS_HEADER]: formatCredentials(credentials) },
      maxPayload: LIMITS['decompressed size'],
      perMessageDeflate: false,
      // Masks protect proxies from scripts in browsers. A zero mask saves a pass over every byte.
      generateMask: (mask) => mask.fill(0),
    });
    // A call's time-out keeps the process alive while it matters; an idle connection should not.
    this.socket.on('upgrade', (response) => response.socket.unref());
    this.socket.on('open', () => {
      this.cancelHandshake();
      handshake.opened(clock.monotonicMs() - dialledMs);
      for (const message of this.unsent) this.socket.send(message);
      this.unsent = [];
    });
    this.socket.on('message', (message: Buffer) => this.receive(message));
    this.socket.on('unexpected-response', (_, response) => this.refused(response));
    this.socket.on('error', (error) => this.fail(unreachable(url, messageOf(error) || String(error), error)));
    this.socket.on('close', () => this.fail(unreachable(url, 'the connection was closed')));
  }

  async send(call: Call, timeoutMs: number): Promise<unknown> {
    const id = this.nextId++;
    const message = packRequest({ id, ...call });
    const reply = deferred<unknown>();
    this.waiting.set(id, reply);
    if (this.socket.readyState === WebSocket.OPEN) this.socket.send(message);
    else this.unsent.push(message);

    const sentMs = this.clock.monotonicMs();
    const cancel = this.clock.after(timeoutMs, () => {
      const error = unreachable(this.url, `no reply to ${call.method} in ${Math.round(timeoutMs)} ms`);
      // With no sign of life the connection may be half open, or lead to a stalled server.
      if (this.heardMs < sentMs) this.fail(error);
      else reply.reject(error);
    });
    try {
      return await reply.promise;
    } finally {
      cancel();
      this.waiting.delete(id);
    }
  }

  fail(error: CumuloError): void {
    if (this.failed) return;
    this.failed = true;
    this.cancelHandshake();
    this.socket.terminate();
    for (const reply of this.waiting.values()) reply.reject(error);
  }

  private receive(message: Uint8Array): void {
    this.heardMs = this.clock.monotonicMs();
    try {
      const reply = unpack(message) as Reply & { id: number };
      const waiting = this.waiting.get(reply.id);
      if ('error' in reply) waiting?.reject(fromWireError(reply.error));
      else waiting?.resolve(reply.result);
    } catch (error) {
      this.fail(unreachable(this.url, messageOf(error), error));
    }
  }

  private async refused(response: IncomingMessage): Promise<void> {
    try {
      const [body = new Uint8Array()]: Uint8Array[] = await response.take(1).toArray();
      if (response.headers['content-type'] === BINARY_TYPE) {
        return this.fail(fromWireError((unpack(body) as { error: WireError }).error));
      }
      const cause = foreignReply(this.url, response.statusCode ?? 0, body);
      // Never BUSY, which `connect` would wait out: this may be how a proxy refuses every WebSocket.
      this.fail(new CumuloError(isRetryable(cause) ? 'UNAVAILABLE' : 'UNSUPPORTED', `No WebSocket: ${cause.message}`));
    } catch (error) {
      this.fail(unreachable(this.url, messageOf(error), error));
    }
  }
}
