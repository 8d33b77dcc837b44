// What a server answers to GET, beside its methods: health, metrics and the monitor.

import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { type BytesLike, toBytes } from '../../lib/base/bytes.ts';
import { type Call, CREDENTIALS_HEADER, type Endpoint, parseCredentials } from '../../lib/rpc/channel.ts';
import type { MethodName, Params, Result } from '../../lib/rpc/methods.ts';
import type { Admission } from './admission.ts';
import { errorReply, type HttpReply, holdReply, pathOf } from './http-messages.ts';

/** Calls a method as the user who sent the request, under that method's permission rule. */
export type CallAsUser = <M extends MethodName>(method: M, params: Params<M>) => Promise<Result<M>>;

export interface RouteRequest {
  readonly headers: IncomingHttpHeaders;
  readonly query: URLSearchParams;
  /** Fails without a valid login. A route that does not call it must reveal nothing about the instance. */
  logIn(): Promise<CallAsUser>;
}

export interface Document {
  /** @default 200 */
  readonly status?: number;
  readonly type: string;
  readonly body: BytesLike;
  readonly headers?: OutgoingHttpHeaders;
}

/** A route only reads: a browser repeats a Basic login by itself, also on a request that another site made. */
export type Route = (request: RouteRequest) => Document | Promise<Document>;

/** By path. */
export type Routes = Readonly<Record<string, Route>>;

const DEFAULT_HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
};

export function jsonDocument(value: unknown, status = 200): Document {
  return { status, type: 'application/json', body: JSON.stringify(value) };
}

export class Router {
  constructor(
    private readonly endpoint: Endpoint,
    private readonly admission: Admission,
    private readonly routes: Routes,
  ) {}

  handles(request: IncomingMessage): boolean {
    return (request.method === 'GET' || request.method === 'HEAD') && Object.hasOwn(this.routes, pathOf(request));
  }

  async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { status, headers, body } = await this.answer(request, response).catch((error) => refusal(error));
    response.writeHead(status, headers).end(body);
  }

  private async answer(request: IncomingMessage, response: ServerResponse): Promise<HttpReply> {
    const path = pathOf(request);
    const document = await this.routes[path]({
      headers: request.headers,
      query: new URLSearchParams(request.url?.slice(path.length)),
      logIn: () => this.logIn(request.headers),
    });
    const body = toBytes(document.body);
    holdReply(this.admission.unsent, request, response, body.length);
    return {
      status: document.status ?? 200,
      headers: {
        ...DEFAULT_HEADERS,
        ...document.headers,
        'content-type': document.type,
        'content-length': body.length,
      },
      body,
    };
  }

  /** Scrapers and browsers know only the standard header. */
  private async logIn(headers: IncomingHttpHeaders): Promise<CallAsUser> {
    const header = headers[CREDENTIALS_HEADER] ?? headers.authorization;
    const carryOut = await this.endpoint.login(parseCredentials(header?.toString()));
    const admitted = (call: Call): Promise<unknown> => this.admission.clients.admit(0, () => carryOut(call));
    return <M extends MethodName>(method: M, params: Params<M>) => admitted({ method, params }) as Promise<Result<M>>;
  }
}

function refusal(error: unknown): HttpReply {
  const reply = errorReply(undefined, error);
  if (reply.status !== 401) return reply;
  return { ...reply, headers: { ...reply.headers, 'www-authenticate': 'Basic realm="Cumulo", charset="UTF-8"' } };
}
