import { CumuloError } from '../../lib/base/errors.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import { toJson } from '../../lib/base/long-json/writing.ts';
import { jsonEndOf, pack } from '../../lib/base/packing.ts';
import { decodeBatch } from '../../lib/data/batch-codec.ts';
import { mutationsField } from '../../lib/rpc/bulk-fields.ts';
import { METHODS, type MethodName, parseParams } from '../../lib/rpc/methods.ts';
import { entryPieces } from '../../tserver-fargate/carriers/arrow/entries.ts';
import type { Dice } from './dice.ts';
import { type Hints, ValueMaker } from './values.ts';

const TRIES = 30;
/** For a WebSocket's call around the parameters. */
const SPARE_BYTES = 256;

export type Carrier = 'json' | 'packed' | 'socket' | 'arrow';

export interface FuzzRequest {
  readonly method: MethodName;
  readonly carrier: Carrier;
  /** In JSON's form. */
  readonly params: object;
  /** The bytes to send. Only a WebSocket's depend on the id. */
  body(id: number): Uint8Array;
}

/** A request that the method's schema accepts, with about `room` bytes of JSON if it has a field that can grow. */
export function makeRequest(method: MethodName, dice: Dice, hints: Hints, room: number): FuzzRequest {
  const carriers: Carrier[] = method.startsWith('peer.') ? ['socket'] : ['json', 'json', 'packed', 'socket'];
  const carrier = dice.pick(mutationsField(method) ? [...carriers, 'arrow' as const] : carriers);
  let refusal: unknown;
  for (let tries = 0; tries < TRIES; tries++) {
    const params = new ValueMaker(dice, hints).make(
      METHODS[method].params,
      '',
      Math.floor(room * 0.8 ** tries),
    ) as object;
    try {
      const body = encoder(method, carrier, params);
      if (body !== undefined) return { method, carrier, params, body };
    } catch (error) {
      if (!(error instanceof CumuloError)) throw error;
      refusal = error;
    }
  }
  throw new Error(`The fuzzer cannot make a valid request for ${method}. Give it a hint in world.ts`, {
    cause: refusal,
  });
}

/** `undefined` if the request is too long for its carrier. */
function encoder(method: MethodName, carrier: Carrier, params: object): FuzzRequest['body'] | undefined {
  const fits = (jsonBytes: number): boolean => jsonBytes + SPARE_BYTES <= LIMITS['JSON size'];
  const json = Buffer.from(JSON.stringify(params));
  if (!fits(json.length)) return undefined;
  const binary: Record<string, unknown> = parseParams(method, params);
  if (carrier === 'json') return () => json;
  if (carrier === 'arrow') {
    const { [mutationsField(method) ?? '']: mutations, ...others } = params as Record<string, unknown>;
    const updates = decodeBatch(binary[mutationsField(method) ?? ''] as Uint8Array);
    const stream = [...entryPieces(updates, toJson(others))].at(-1);
    return stream && stream.length <= LIMITS['request size'] ? () => stream : undefined;
  }
  const packed = pack(binary);
  if (!fits(jsonEndOf(packed)) || packed.length + SPARE_BYTES > LIMITS['request size']) return undefined;
  return carrier === 'packed' ? () => packed : (id) => pack({ id, method, params: binary });
}

/** The request in a line: the start of each list and text, and its length. */
export function sketch(value: unknown): string {
  if (typeof value === 'string')
    return value.length > 40 ? `${JSON.stringify(value.slice(0, 4))}…(${value.length})` : JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${sketch(value[0])}${value.length > 1 ? `, …(${value.length})` : ''}]`;
  const fields = Object.entries(value);
  const shown = fields.slice(0, fields.length > 12 ? 1 : 12).map(([name, each]) => `${name}: ${sketch(each)}`);
  return `{${shown.join(', ')}${fields.length > 12 ? `, …(${fields.length})` : ''}}`;
}
