import * as v from 'valibot';
import { toBase64 } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import { type Params, parseParams } from '../../rpc/methods.ts';
import { jsonRange } from '../../rpc/schemas.ts';
import type { RangeGroup } from './tablet-ranges.ts';

/** The part of a scan that lies in one tablet. It is plain JSON, and holds no credentials. */
export interface ScanPiece {
  /** The URL of the server that hosted the tablet: a hint for where to run the piece. */
  readonly server?: string;
  /** The parameters of the HTTP API's `scan`. */
  readonly scan: Readonly<Record<string, unknown>>;
}

function jsonForm(value: unknown): unknown {
  if (value instanceof Uint8Array) return { base64: toBase64(value) };
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map(jsonForm);
  if (typeof value !== 'object' || value === null) return value;
  const given = Object.entries(value).filter(([, field]) => field !== undefined);
  return Object.fromEntries(given.map(([name, field]) => [name, jsonForm(field)]));
}

function withoutEmptyFields(key: Key | undefined): object | undefined {
  if (key === undefined) return undefined;
  const [family, qualifier, visibility] = [key.family, key.qualifier, key.visibility].map((field) =>
    field.length === 0 ? undefined : field,
  );
  return { ...key, family, qualifier, visibility };
}

export function toPiece(request: Params<'scan'>, { tablet, ranges }: RangeGroup): ScanPiece {
  const bounds = ranges.toArray().map((range) => ({
    ...range,
    start: withoutEmptyFields(range.start),
    end: withoutEmptyFields(range.end),
  }));
  return jsonForm({ server: tablet.server, scan: { ...request, ranges: bounds } }) as ScanPiece;
}

export function fromPiece(piece: ScanPiece): { request: Params<'scan'>; ranges: Range[] } {
  const { ranges, ...request } = piece?.scan ?? {};
  const parsed = v.safeParse(v.pipe(v.array(jsonRange), v.nonEmpty()), ranges);
  if (!parsed.success) throw invalid('Expected one of the pieces that scan.pieces() returns');
  return { request: parseParams('scan', request), ranges: parsed.output };
}
