import { concatBytes, toHex, viewOf } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { type Lexicoder, undecodable } from './lexicoder.ts';

/** The low `length` bytes in two's complement, big-endian. */
function toBigEndian(value: bigint, length: number): Uint8Array {
  const hex = BigInt.asUintN(length * 8, value)
    .toString(16)
    .padStart(length * 2, '0');
  return Uint8Array.from({ length }, (_, i) => Number.parseInt(hex.slice(i * 2, i * 2 + 2), 16));
}

function fromBigEndian(bytes: Uint8Array): bigint {
  return BigInt(`0x0${toHex(bytes)}`);
}

/** Drops the leading 00 bytes, or the leading FF bytes if the top bit is set, and says in a first byte how many are left. */
function shortened(bytes: Uint8Array): Uint8Array {
  const filler = bytes[0] < 0x80 ? 0 : 0xff;
  let skipped = 0;
  while (bytes[skipped] === filler) skipped++;
  const encoded = new Uint8Array(1 + bytes.length - skipped);
  encoded[0] = filler === 0 ? bytes.length - skipped : bytes.length + skipped;
  encoded.set(bytes.subarray(skipped), 1);
  return encoded;
}

function restored(encoded: Uint8Array, width: number, what: string): Uint8Array {
  const skipped = Math.abs(encoded[0] - width);
  if (encoded.length !== 1 + width - skipped) throw undecodable(what);
  const bytes = new Uint8Array(width).fill(encoded[0] > width ? 0xff : 0);
  bytes.set(encoded.subarray(1), skipped);
  return bytes;
}

function whole(value: bigint | number, what: string): bigint {
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return BigInt(value);
  throw invalid(`A lexicoded ${what} must be a bigint or a whole number below 2^53, not ${String(value)}`);
}

/** Adding half the span to a signed number flips its sign bit. */
function integer(width: number, signed: boolean, what: string): Lexicoder<bigint> {
  const span = 1n << BigInt(width * 8);
  const least = signed ? -span / 2n : 0n;
  return {
    encode(value) {
      const offset = whole(value, what) - least;
      if (offset < 0n || offset >= span) {
        throw invalid(`A lexicoded ${what} must be from ${least} to ${least + span - 1n}, not ${value}`);
      }
      const bytes = new Uint8Array(8);
      viewOf(bytes).setBigUint64(0, offset);
      return shortened(bytes.subarray(8 - width));
    },
    decode(encoded) {
      const view = viewOf(restored(encoded, width, what));
      return (width === 8 ? view.getBigUint64(0) : BigInt(view.getUint32(0))) + least;
    },
  };
}

function smallInteger(signed: boolean, what: string): Lexicoder<number> {
  const { encode, decode } = integer(4, signed, what);
  return { encode: (value) => encode(whole(value, what)), decode: (bytes) => Number(decode(bytes)) };
}

function floating(width: 4 | 8, what: string): Lexicoder<number> {
  const [set, get] = width === 8 ? (['setFloat64', 'getFloat64'] as const) : (['setFloat32', 'getFloat32'] as const);
  const flip = (bytes: Uint8Array, negative: boolean): Uint8Array =>
    bytes.map((byte, i) => (negative ? ~byte : i === 0 ? byte ^ 0x80 : byte));
  return {
    encode(value) {
      if (typeof value !== 'number') throw invalid(`A lexicoded ${what} must be a number, not ${typeof value}`);
      const bytes = new Uint8Array(width);
      // NaN has many bit patterns. Java's sorts last.
      if (Number.isNaN(value)) bytes.set([0x7f, width === 8 ? 0xf8 : 0xc0]);
      else viewOf(bytes)[set](0, value);
      return shortened(flip(bytes, bytes[0] >= 0x80));
    },
    decode(encoded) {
      const bytes = restored(encoded, width, what);
      return viewOf(flip(bytes, bytes[0] < 0x80))[get](0);
    },
  };
}

export const ulong = integer(8, false, 'ulong');
export const long = integer(8, true, 'long');
export const uinteger = smallInteger(false, 'uinteger');
export const int = smallInteger(true, 'integer');
export const double = floating(8, 'double');
export const float = floating(4, 'float');

export const bigInteger: Lexicoder<bigint> = {
  encode(given) {
    const value = whole(given, 'bigInteger');
    const length = ((value < 0n ? ~value : value).toString(2).length >> 3) + 1;
    const bytes = concatBytes([toBigEndian(BigInt(value < 0n ? -length : length), 4), toBigEndian(value, length)]);
    bytes[0] ^= 0x80;
    bytes[4] ^= 0x80;
    return bytes;
  },
  decode(bytes) {
    const length = bytes.length - 4;
    if (length < 1 || Math.abs(viewOf(bytes).getUint32(0) - 2 ** 31) !== length) throw undecodable('bigInteger');
    return fromBigEndian(bytes.subarray(4)) - (1n << BigInt(length * 8 - 1));
  },
};

const UUID_SIGN_BITS = (1n << 127n) | (1n << 63n);

/** In Java's order, which compares two signed halves. */
export const uuid: Lexicoder<string> = {
  encode(value) {
    if (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value)) {
      throw invalid('A UUID must be 32 hexadecimal digits, in groups of 8, 4, 4, 4 and 12');
    }
    return toBigEndian(BigInt(`0x${value.replaceAll('-', '')}`) ^ UUID_SIGN_BITS, 16);
  },
  decode(bytes) {
    if (bytes.length !== 16) throw undecodable('uuid');
    const hex = toHex(toBigEndian(fromBigEndian(bytes) ^ UUID_SIGN_BITS, 16));
    return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  },
};

export const date: Lexicoder<Date> = {
  encode(value) {
    if (!(value instanceof Date) || Number.isNaN(value.getTime()))
      throw invalid('A lexicoded date must be a valid Date');
    return long.encode(BigInt(value.getTime()));
  },
  decode(bytes) {
    const value = new Date(Number(long.decode(bytes)));
    if (Number.isNaN(value.getTime())) throw undecodable('date');
    return value;
  },
};
