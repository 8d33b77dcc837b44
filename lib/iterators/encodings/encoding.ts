import { type BytesLike, toText } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { FIXEDLEN, type Long, type LongFormat, MAX_LONG, MAX_LONG_BYTES, MIN_LONG, STRING, VARLEN } from './long.ts';
import { decodeLongs, encodeLongs, readLong } from './long-array.ts';

/** How values of some type are stored. Every lexicoder is one. */
export interface Encoding<T> {
  encode(value: T): BytesLike;
  /** Throws if the bytes are not such a value. It must not change them. */
  decode(bytes: Uint8Array): T;
}

function checked(value: bigint): Long {
  if (typeof value === 'bigint' && value >= MIN_LONG && value <= MAX_LONG) return value;
  throw invalid('A long must be a bigint that fits in 64 signed bits');
}

function long(format: LongFormat) {
  return {
    encode(value: bigint): Uint8Array {
      const bytes = new Uint8Array(MAX_LONG_BYTES);
      return bytes.slice(0, format.write(checked(value), bytes, 0));
    },
    decode: (bytes: Uint8Array): bigint => BigInt(readLong(format, bytes, 0, bytes.length)),
  };
}

function longArray(format: LongFormat) {
  return {
    encode: (values: readonly bigint[]): Uint8Array => encodeLongs(format, values.map(checked)),
    decode: (bytes: Uint8Array): bigint[] => decodeLongs(format, bytes).map(BigInt),
  };
}

/** UTF-8 text, and the values of the built-in combiners under the names of their option `type`. */
export const encodings = {
  text: { encode: (value: string): string => value, decode: toText },
  long: { STRING: long(STRING), FIXEDLEN: long(FIXEDLEN), VARLEN: long(VARLEN) },
  longArray: { STRING: longArray(STRING), FIXEDLEN: longArray(FIXEDLEN), VARLEN: longArray(VARLEN) },
} as const;
