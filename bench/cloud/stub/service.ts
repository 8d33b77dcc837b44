// What the stubs of the three services share: the shape of a call, and AWS's ways of limiting and billing it.

import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { TimeRange } from '../model.ts';

export const KINDS = [
  's3_get',
  's3_put',
  's3_list',
  's3_delete',
  'dynamo_read',
  'dynamo_write',
  'kinesis_put',
  'kinesis_read',
  'throttled',
] as const;

export type Kind = (typeof KINDS)[number];

/** `units` are what AWS bills: requests for S3, read and write units for DynamoDB, 25 KB put units for Kinesis. */
export type Usage = Record<Kind, { requests: number; units: number }>;

export interface Request {
  readonly method: string;
  readonly url: URL;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

export interface Reply {
  readonly status?: number;
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: string | Uint8Array;
}

/** A request as its service understands it. It takes effect only in `run`. */
export interface Call {
  readonly kind: Kind;
  readonly delayMs: TimeRange;
  run(meter: Meter): Reply | Promise<Reply>;
}

export interface Meter {
  /** Throws unless `name`, such as a shard, may take `amount` more of something that it has `perSecond` of. */
  limit(name: string, perSecond: number, amount: number): void;
  /** For a call that is not billed as one unit. */
  bill(units: number): void;
}

export interface Service {
  callOf(request: Request): Call;
  readonly throttled: Reply;
}

export function json(body: object, status = 200): Reply {
  return { status, headers: { 'content-type': 'application/x-amz-json-1.1' }, body: JSON.stringify(body) };
}

export function jsonError(name: string, fields = {}): Reply {
  return json({ __type: name, message: name, ...fields }, 400);
}

export function operationOf({ headers }: Request): string {
  return String(headers['x-amz-target']).split('.')[1];
}
