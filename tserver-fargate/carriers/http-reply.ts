import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { CumuloError } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { type Gathered, gather, type Pieces } from '../../lib/base/long-json/pieces.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { weightOf } from '../../lib/base/weight.ts';
import { GATEWAY_CURE, REPLY_LIMIT_HEADER } from '../../lib/rpc/channel.ts';
import type { MethodName } from '../../lib/rpc/methods.ts';
import type { Budget } from './budget.ts';
import { formatOf } from './formats.ts';
import { headersFor } from './http-messages.ts';

/** JSON can be six times the size of its result. Past this much, the rest is made only as the caller reads it. */
const AHEAD_BYTES = 4 * MiB;

export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly method: MethodName;
  readonly party: string;
  readonly yields: YieldQueue;
  readonly unsent: Budget;
}

/** The result counts against the budget until its reply has been read. Throws BUSY if there is no room. */
export async function sendResult(exchange: Exchange, result: Record<string, unknown>): Promise<void> {
  const { request, response, method, party, yields, unsent } = exchange;
  const { socket } = request;
  if (socket.destroyed) return;
  const hold = unsent.hold(() => socket.destroy());
  try {
    const resultBytes = weightOf(result);
    hold.grow(resultBytes);
    const body = await formatOf(request.headers.accept).result(method, result);
    const source = body.pieces();
    const ahead = await gather(source, yields, party, AHEAD_BYTES);
    if (ahead.bytes > resultBytes) hold.grow(ahead.bytes - resultBytes);
    await checkFitsFrontDoor(exchange, ahead, body.pieces);
    if (socket.destroyed) return hold.release();

    response.once('close', hold.release);
    response.writeHead(200, { ...headersFor(body.type), ...(ahead.isWhole && { 'content-length': ahead.bytes }) });
    const last = ahead.isWhole ? ahead.pieces.pop() : undefined;
    for (const piece of ahead.pieces.splice(0)) response.write(piece);
    if (ahead.isWhole) response.end(last);
    else await pipeline(pacedPieces(exchange, source), response);
  } catch (error) {
    hold.release();
    throw error;
  }
}

async function* pacedPieces({ yields, party }: Exchange, source: Pieces): AsyncGenerator<Uint8Array> {
  for (const piece of source) {
    if (piece === undefined) await yields.wait(party);
    else yield piece;
  }
}

async function checkFitsFrontDoor(exchange: Exchange, ahead: Gathered, fromStart: () => Pieces): Promise<void> {
  const given = exchange.request.headers[REPLY_LIMIT_HEADER];
  if (given === undefined) return;
  const limit = Number(given);
  let bytes = ahead.isWhole ? ahead.bytes : 0;
  if (!ahead.isWhole) for await (const { length } of pacedPieces(exchange, fromStart())) bytes += length;
  if (bytes > limit) {
    throw new CumuloError(
      'LIMIT_EXCEEDED',
      `The reply to ${exchange.method} is ${bytes} bytes, and the gateway passes on at most ${limit}. ${GATEWAY_CURE}`,
    );
  }
}
