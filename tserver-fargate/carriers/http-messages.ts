// What the HTTP carrier, the WebSocket's upgrade and the routes share.

import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import { CumuloError, type ErrorCode, type ErrorKind } from '../../lib/base/errors.ts';
import {
  type Call,
  CREDENTIALS_HEADER,
  type Credentials,
  type Endpoint,
  parseCredentials,
  toWireError,
} from '../../lib/rpc/channel.ts';
import type { Budget } from './budget.ts';
import { type Body, formatOf } from './formats.ts';

export interface HttpReply {
  readonly status: number;
  readonly headers: OutgoingHttpHeaders;
  readonly body: Uint8Array;
}

const STATUS_BY_KIND: Record<ErrorKind, number> = {
  retry: 503,
  'outcome-unknown': 409,
  invalid: 400,
  denied: 403,
  corrupt: 500,
  failed: 500,
};

const STATUS_BY_CODE: Partial<Record<ErrorCode, number>> = {
  BAD_CREDENTIALS: 401,
  TABLE_DOESNT_EXIST: 404,
  USER_DOESNT_EXIST: 404,
  UNSUPPORTED: 404,
  NAME_MOVED: 409,
  TABLE_EXISTS: 409,
  USER_EXISTS: 409,
  NAMESPACE_DOESNT_EXIST: 404,
  NAMESPACE_EXISTS: 409,
  NAMESPACE_NOT_EMPTY: 409,
  PROPERTIES_CHANGED: 409,
  QUOTA_EXCEEDED: 403,
  LIMIT_EXCEEDED: 413,
  ITERATOR_FAILED: 422,
  STORAGE_FULL: 507,
};

/** Any page may call: credentials travel in a header that a script must set, so none can borrow a user's login. */
const COMMON_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': `content-type, authorization, x-amz-date, x-amz-security-token, x-amz-content-sha256, traceparent, ${CREDENTIALS_HEADER}`,
  'access-control-max-age': '7200',
  'cache-control': 'no-store',
  'x-content-type-options': 'nosniff',
};

export function headersFor(type: string): OutgoingHttpHeaders {
  return { ...COMMON_HEADERS, 'content-type': type };
}

export function reply(status: number, { type, bytes }: Body): HttpReply {
  return { status, body: bytes, headers: { ...headersFor(type), 'content-length': bytes.length } };
}

/** `undefined` stands for a request that could not be parsed. */
export function errorReply(request: IncomingMessage | undefined, cause: unknown): HttpReply {
  const status = cause instanceof CumuloError ? (STATUS_BY_CODE[cause.code] ?? STATUS_BY_KIND[cause.kind]) : 500;
  return reply(status, formatOf(request?.headers.accept).error(toWireError(cause)));
}

/** For a connection that the HTTP server has let go of. */
export function lastReplyBytes({ status, headers, body }: HttpReply): Buffer {
  const lines = Object.entries({ ...headers, connection: 'close' }).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.concat([Buffer.from(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${lines.join('')}\r\n`), body]);
}

export function credentialsOf(request: IncomingMessage): Credentials {
  return parseCredentials(request.headers[CREDENTIALS_HEADER]?.toString());
}

export async function logIn(endpoint: Endpoint, request: IncomingMessage): Promise<(call: Call) => Promise<unknown>> {
  const credentials = credentialsOf(request);
  const client = `${request.socket.remoteAddress}:${request.socket.remotePort}`;
  const carryOut = await endpoint.login(credentials);
  return 'peerToken' in credentials ? carryOut : (call) => carryOut({ ...call, client });
}

export function pathOf(request: IncomingMessage): string {
  return (request.url ?? '').split('?')[0];
}

/** Counts a reply against the budget until it has been read. Throws BUSY if there is no room. */
export function holdReply(unsent: Budget, { socket }: IncomingMessage, response: ServerResponse, bytes: number): void {
  if (socket.destroyed) return;
  const hold = unsent.hold(() => socket.destroy());
  hold.grow(bytes);
  response.once('close', hold.release);
}
