// What each of Parquet's plain types becomes in a cell.
import type { LogicalType, SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { type BytesLike, toBytes, toHex, viewOf } from '../../../lib/base/bytes.ts';
import {
  clockText,
  dateText,
  decimalText,
  doubleText,
  floatText,
  intervalText,
  NANOS_PER_DAY,
  timestampText,
} from '../../printing/typed-values.ts';

export interface Scalar {
  /** How the value stands in JSON: bare, in quotes, or in quotes as Base64. */
  readonly kind: 'literal' | 'text' | 'binary';
  /** Takes a value as the library decodes its physical type. Byte arrays that are UTF-8 come as strings. */
  cell(stored: never): BytesLike;
}

const NANOS_PER = { MILLIS: 1_000_000n, MICROS: 1000n, NANOS: 1n };
const JULIAN_DAY_OF_1970 = 2_440_588n;
/** Far beyond any writer's, and small enough that a damaged one cannot fill the memory with zeros. */
const MAX_SCALE = 1000;

/** What older files say in place of a logical type. */
const CONVERTED_TYPES: Readonly<Record<string, LogicalType>> = {
  UTF8: { type: 'STRING' },
  ENUM: { type: 'ENUM' },
  JSON: { type: 'JSON' },
  DATE: { type: 'DATE' },
  INTERVAL: { type: 'INTERVAL' },
  TIME_MILLIS: { type: 'TIME', unit: 'MILLIS', isAdjustedToUTC: true },
  TIME_MICROS: { type: 'TIME', unit: 'MICROS', isAdjustedToUTC: true },
  TIMESTAMP_MILLIS: { type: 'TIMESTAMP', unit: 'MILLIS', isAdjustedToUTC: true },
  TIMESTAMP_MICROS: { type: 'TIMESTAMP', unit: 'MICROS', isAdjustedToUTC: true },
  UINT_32: { type: 'INTEGER', bitWidth: 32, isSigned: false },
  UINT_64: { type: 'INTEGER', bitWidth: 64, isSigned: false },
};

const literal = (cell: Scalar['cell']): Scalar => ({ kind: 'literal', cell });
const text = (cell: Scalar['cell']): Scalar => ({ kind: 'text', cell });

export function scalarOf(element: SchemaElement): Scalar {
  const logical = logicalTypeOf(element);
  switch (logical?.type) {
    case 'STRING':
    case 'ENUM':
    case 'JSON':
      return text((stored: BytesLike) => stored);
    case 'INTEGER': {
      const bits = element.type === 'INT64' ? 64 : 32;
      return literal(logical.isSigned ? String : (stored: bigint) => String(BigInt.asUintN(bits, BigInt(stored))));
    }
    case 'DECIMAL':
      if (!(logical.scale >= 0 && logical.scale <= MAX_SCALE)) throw new Error(`a scale is ${logical.scale}`);
      return literal((stored: number | bigint | BytesLike) => decimalText(wholeNumber(stored), logical.scale));
    case 'FLOAT16':
      return literal((stored: Uint8Array) => floatText(parseFloat16(stored) ?? Number.NaN));
    case 'DATE':
      return text(dateText);
    case 'TIME': {
      const zone = logical.isAdjustedToUTC ? '+00:00' : '';
      return text((stored: number | bigint) => clockText(BigInt(stored) * NANOS_PER[logical.unit]) + zone);
    }
    case 'TIMESTAMP':
      return text((stored: bigint) => timestampText(stored * NANOS_PER[logical.unit], logical.isAdjustedToUTC));
    case 'INTERVAL':
      return text((stored: Uint8Array) => {
        const [months, days, millis] = [0, 4, 8].map((at) => viewOf(stored).getUint32(at, true));
        return intervalText(months, days, millis);
      });
    case 'UUID':
      return text((stored: Uint8Array) => toHex(stored).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'));
    default:
      return physicalScalar(element);
  }
}

function logicalTypeOf({
  logical_type,
  converted_type,
  scale = 0,
  precision = 0,
}: SchemaElement): LogicalType | undefined {
  if (logical_type?.type !== undefined) return logical_type;
  return converted_type === 'DECIMAL' ? { type: 'DECIMAL', scale, precision } : CONVERTED_TYPES[converted_type ?? ''];
}

function physicalScalar({ type }: SchemaElement): Scalar {
  switch (type) {
    case 'BOOLEAN':
    case 'INT32':
    case 'INT64':
      return literal(String);
    case 'FLOAT':
      return literal(floatText);
    case 'DOUBLE':
      return literal(doubleText);
    case 'INT96':
      // Spark's timestamp: a Julian day, and the nanoseconds into it.
      return text((stored: bigint) => {
        const nanos = ((stored >> 64n) - JULIAN_DAY_OF_1970) * NANOS_PER_DAY + BigInt.asIntN(64, stored);
        return timestampText(nanos, false);
      });
    default:
      return { kind: 'binary', cell: (stored: BytesLike) => stored };
  }
}

/** Bytes are big-endian, in two's complement. */
function wholeNumber(stored: number | bigint | BytesLike): bigint {
  if (typeof stored === 'number' || typeof stored === 'bigint') return BigInt(stored);
  const bytes = toBytes(stored);
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x0${toHex(bytes)}`));
}
