import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { WebSocket } from 'ws';
import { LIMITS } from '../../lib/base/limits.ts';
import { unpack } from '../../lib/base/packing.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import { ARROW_TYPE } from '../../lib/rpc/bulk-fields.ts';
import {
  BINARY_TYPE,
  CREDENTIALS_HEADER,
  type Credentials,
  formatCredentials,
  routeUrl,
  type WireError,
} from '../../lib/rpc/channel.ts';
import type { FuzzRequest } from './requests.ts';

const TYPES = { json: 'application/json', packed: BINARY_TYPE, arrow: ARROW_TYPE };
/** A server that is short of memory may close a connection instead of answering. */
const HUNG_UP: WireError = { code: 'UNAVAILABLE', message: 'The connection was closed' };

/** Sends copies of a request at once, each on its own connection. Gives each one's error, or `undefined` for a result. */
export function sendCopies(
  url: string,
  credentials: Credentials,
  request: FuzzRequest,
  copies: number,
): Promise<(WireError | undefined)[]> {
  const login = { [CREDENTIALS_HEADER]: formatCredentials(credentials) };
  const { method, carrier } = request;
  const body = request.body(1);
  const send = (): Promise<WireError | undefined> =>
    carrier === 'socket'
      ? overSocket(routeUrl(url, 'socket'), login, body)
      : overHttp(routeUrl(url, method), { ...login, 'content-type': TYPES[carrier], accept: TYPES[carrier] }, body);
  return Promise.all(Array.from({ length: copies }, () => send().catch(() => HUNG_UP)));
}

async function overHttp(
  url: string,
  headers: Record<string, string>,
  body: Uint8Array,
): Promise<WireError | undefined> {
  const request = httpRequest(url, { method: 'POST', headers, agent: false }).on('error', ignore);
  try {
    const [response] = await once(request.end(body), 'response');
    if (response.statusCode === 200) return void (await once(response.resume(), 'end'));
    const reply = Buffer.concat(await response.toArray());
    return (headers.accept === BINARY_TYPE ? unpack(reply) : JSON.parse(`${reply}`)).error;
  } finally {
    request.destroy();
  }
}

async function overSocket(
  url: string,
  headers: Record<string, string>,
  body: Uint8Array,
): Promise<WireError | undefined> {
  const socket = new WebSocket(url, {
    headers,
    maxPayload: LIMITS['decompressed size'],
    generateMask: (mask) => mask.fill(0),
  }).on('error', ignore);
  try {
    await once(socket, 'open');
    socket.send(body);
    const [reply] = await Promise.race([once(socket, 'message'), once(socket, 'close')]);
    return typeof reply === 'number' ? HUNG_UP : (unpack(reply) as { error?: WireError }).error;
  } finally {
    socket.terminate();
  }
}
