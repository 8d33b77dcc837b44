import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import { CumuloError, type ErrorCode, type ErrorKind } from '../../lib/data/errors.ts';
import { checkLimit, LIMITS } from '../../lib/data/limits.ts';
import {
  API_PATH,
  type Call,
  CREDENTIALS_HEADER,
  type Credentials,
  type Endpoint,
  GATEWAY_CURE,
  parseCredentials,
  REPLY_LIMIT_HEADER,
  toWireError,
} from '../../lib/rpc/channel.ts';
import { checkMethodName } from '../../lib/rpc/methods.ts';
import type { Admission } from './admission.ts';
import { checkApiVersion } from './api-version.ts';
import type { Hold } from './budget.ts';
import { type Body, formatOf, jsonBody, type WireFormat } from './formats.ts';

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
  TABLE_EXISTS: 409,
  USER_EXISTS: 409,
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

function reply(status: number, { type, bytes }: Body): HttpReply {
  return { status, body: bytes, headers: { ...COMMON_HEADERS, 'content-type': type, 'content-length': bytes.length } };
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

/** `POST /v1/METHOD`, with the parameters as the body. Nothing is read before the login has passed. */
export class HttpCarrier {
  constructor(
    private readonly endpoint: Endpoint,
    private readonly admission: Admission,
  ) {}

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    let answer: HttpReply;
    try {
      answer = await this.answer(request);
      const { socket } = request;
      if (socket.destroyed) return;
      const unsent = this.admission.unsent.hold(() => socket.destroy());
      unsent.grow(answer.body.length);
      response.once('close', unsent.release);
    } catch (error) {
      answer = errorReply(request, error);
    }
    if (!request.complete) discardBody(request);
    response.writeHead(answer.status, answer.headers).end(answer.body);
  }

  private async answer(request: IncomingMessage): Promise<HttpReply> {
    const path = pathOf(request);
    if (request.method === 'OPTIONS') return reply(200, jsonBody({}));
    checkApiVersion(path);
    if (request.method !== 'POST' || !path.startsWith(`/${API_PATH}/`)) {
      throw new CumuloError(
        'UNSUPPORTED',
        `This is Cumulo. Its methods are at POST /${API_PATH}/METHOD, and /${API_PATH}/openapi.json lists them`,
      );
    }

    const method = path.slice(API_PATH.length + 2);
    const carryOut = await logIn(this.endpoint, request);
    checkMethodName(method);
    const { limit, params } = formatOf(request.headers['content-type']);
    checkLimit(limit, Number(request.headers['content-length'] ?? 0));
    const arriving = this.admission.arriving.hold(() => request.destroy());
    const body = await readBody(request, limit, arriving).finally(arriving.release);
    const result = await this.admission.clients.admit(body.length, async () =>
      carryOut({ method, params: await params(method, body), traceparent: request.headers.traceparent?.toString() }),
    );
    const answer = await formatOf(request.headers.accept).result(method, result as Record<string, unknown>);
    checkFitsFrontDoor(request, method, answer.bytes.length);
    return reply(200, answer);
  }
}

function checkFitsFrontDoor(request: IncomingMessage, method: string, replyBytes: number): void {
  const limit = Number(request.headers[REPLY_LIMIT_HEADER] ?? Number.POSITIVE_INFINITY);
  if (replyBytes > limit) {
    throw new CumuloError(
      'LIMIT_EXCEEDED',
      `The reply to ${method} is ${replyBytes} bytes, and the gateway passes on at most ${limit}. ${GATEWAY_CURE}`,
    );
  }
}

async function readBody(request: IncomingMessage, limit: WireFormat['limit'], arriving: Hold): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    bytes += chunk.length;
    checkLimit(limit, bytes);
    arriving.grow(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Closing at once would reset the connection before the caller had read why. So a refused body is dropped as it comes. */
function discardBody(request: IncomingMessage): void {
  let bytes = 0;
  request.on('data', ({ length }: Buffer) => {
    bytes += length;
    if (bytes > 2 * LIMITS['request size']) request.destroy();
  });
  request.resume();
}
