import type { IncomingMessage, ServerResponse } from 'node:http';
import { CumuloError } from '../../lib/base/errors.ts';
import { checkLimit, LIMITS } from '../../lib/base/limits.ts';
import { API_PATH, type Endpoint, GATEWAY_CURE, REPLY_LIMIT_HEADER } from '../../lib/rpc/channel.ts';
import { checkMethodName } from '../../lib/rpc/methods.ts';
import type { Admission } from './admission.ts';
import { checkApiVersion } from './api-version.ts';
import type { Hold } from './budget.ts';
import { formatOf, jsonBody, type WireFormat } from './formats.ts';
import { errorReply, type HttpReply, holdReply, logIn, pathOf, reply } from './http-messages.ts';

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
      if (request.socket.destroyed) return;
      holdReply(this.admission.unsent, request, response, answer.body.length);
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
