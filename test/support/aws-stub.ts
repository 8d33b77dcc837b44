// A loopback server that answers the AWS adapters from a script, for what no emulator does.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { openAwsStorage } from '../../lib/storage/aws/index.ts';
import { accessTo } from '../../localstack/clients.ts';

export interface StubRequest {
  readonly operation: string;
  readonly url: URL;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  readonly json: Record<string, unknown>;
}

export type Reply = (response: ServerResponse, request: StubRequest) => void;

export const json =
  (body: object, status = 200): Reply =>
  (response) =>
    response.writeHead(status, { 'content-type': 'application/x-amz-json-1.1' }).end(JSON.stringify(body));
export const jsonError = (name: string, fields = {}, status = 400) =>
  json({ __type: name, message: name, ...fields }, status);
export const raw =
  (status: number, body: string | Uint8Array = '', headers = {}): Reply =>
  (response) =>
    response.writeHead(status, { 'content-length': Buffer.byteLength(body), ...headers }).end(body);
export const s3Error = (status: number, code: string) =>
  raw(status, `<Error><Code>${code}</Code><Message>${code}</Message></Error>`);
export const lostReply: Reply = (response) => response.destroy();
export const noReply: Reply = () => {};

/** A pause between attempts is random, and may be any fraction below this. */
const LEAST_DEADLINE_MS = 1000;

/** Time that only pauses move, and at once. A deadline passes only when the test says so. */
function hurriedRuntime() {
  let nowMs = 0;
  const deadlines = new Map<() => void, number>();
  const system = systemRuntime();
  const runtime: Runtime = {
    ...system,
    clock: {
      ...system.clock,
      monotonicMs: () => nowMs,
      after(delayMs, callback) {
        if (delayMs >= LEAST_DEADLINE_MS) {
          deadlines.set(callback, nowMs + delayMs);
          return () => deadlines.delete(callback);
        }
        nowMs += delayMs;
        const immediate = setImmediate(callback);
        return () => clearImmediate(immediate);
      },
    },
  };
  const advance = (ms: number) => {
    nowMs += ms;
    for (const [callback, atMs] of deadlines) if (atMs <= nowMs && deadlines.delete(callback)) callback();
  };
  return { runtime, advance };
}

function operationOf(method: string, { pathname, searchParams }: URL, headers: IncomingHttpHeaders) {
  const target = headers['x-amz-target'];
  if (typeof target === 'string') return target.split('.')[1];
  if (pathname.endsWith('/invocations')) return 'Invoke';
  if (method === 'HEAD') return 'HeadObject';
  if (method === 'POST' && searchParams.has('delete')) return 'DeleteObjects';
  if (method === 'POST') return searchParams.has('uploads') ? 'CreateMultipartUpload' : 'CompleteMultipartUpload';
  return searchParams.has('list-type') ? 'ListObjectsV2' : (searchParams.get('x-id') ?? method);
}

/** Each operation gets its replies in turn, and the last one from then on. The stub ends with the test. */
export async function stubbedAws(script: Record<string, Reply[]>) {
  const replies: Record<string, Reply[] | undefined> = { DescribeStreamSummary: [json({})], ...script };
  const requests: StubRequest[] = [];
  const sockets = { opened: 0, closed: 0 };
  const sent = (operation: string) => requests.filter((request) => request.operation === operation);
  const server = createServer(async (incoming, response) => {
    const { method = '', headers } = incoming;
    const url = new URL(incoming.url ?? '', 'http://127.0.0.1');
    const body = await buffer(incoming).catch(() => undefined);
    if (body === undefined) return;
    const operation = operationOf(method, url, headers);
    const request = { operation, url, headers, body, json: headers['x-amz-target'] ? JSON.parse(String(body)) : {} };
    const reply = replies[operation]?.[sent(operation).length] ?? replies[operation]?.at(-1);
    requests.push(request);
    (reply ?? jsonError(`Unscripted${operation}`))(response, request);
  });
  server.keepAliveTimeout = 0;
  server.on('connection', (socket) => {
    sockets.opened++;
    socket.on('close', () => sockets.closed++);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());

  const settings = {
    ...accessTo(`http://127.0.0.1:${(server.address() as AddressInfo).port}`),
    bucket: 'bucket',
    table: 'table',
    stream: 'stream',
    functions: { gc: 'collector', split: 'splitter', 'recovery-sort': 'sorter' },
  };
  const { runtime, advance } = hurriedRuntime();
  const storage = openAwsStorage(settings, runtime);
  onTestFinished(storage.close);
  return { ...storage, settings, runtime, advance, sent, sockets };
}
