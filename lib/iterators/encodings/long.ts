import { toLatin1, viewOf, writeText } from '../../base/bytes.ts';

/** A signed 64-bit integer: a number wherever that is exact, because every bigint is an allocation. */
export type Long = number | bigint;

export const MAX_LONG = 2n ** 63n - 1n;
export const MIN_LONG = -(2n ** 63n);
export const MAX_LONG_BYTES = 20;

function narrowed(value: bigint): Long {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

export function saturatingSum(a: Long, b: Long): Long {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  const sum = BigInt(a) + BigInt(b);
  return sum > MAX_LONG ? MAX_LONG : sum < MIN_LONG ? MIN_LONG : narrowed(sum);
}

export function wrappingSum(a: Long, b: Long): Long {
  if (typeof a === 'number' && typeof b === 'number' && Number.isSafeInteger(a + b)) return a + b;
  return narrowed(BigInt.asIntN(64, BigInt(a) + BigInt(b)));
}

export interface LongFormat {
  readonly name: 'STRING' | 'FIXEDLEN' | 'VARLEN';
  /** `undefined` if the bytes are not a number in this format. */
  read(bytes: Uint8Array, start: number, end: number): Long | undefined;
  /** Returns where the number ends. Requires: room for MAX_LONG_BYTES. */
  write(value: Long, to: Uint8Array, at: number): number;
  /** A quick test that the bytes are just what `write` gives for some number. It may say false for a huge one. */
  isCanonical(bytes: Uint8Array, start: number, end: number): boolean;
}

const PLUS = 0x2b;
const MINUS = 0x2d;
const ZERO = 0x30;

export const STRING: LongFormat = {
  name: 'STRING',

  read(bytes, start, end) {
    const negative = bytes[start] === MINUS;
    let first = negative || bytes[start] === PLUS ? start + 1 : start;
    if (first >= end) return undefined;
    let magnitude = 0;
    for (let at = first; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit < 0 || digit > 9) return undefined;
      magnitude = magnitude * 10 + digit;
    }
    if (Number.isSafeInteger(magnitude)) return negative ? 0 - magnitude : magnitude;
    if (magnitude > 2 ** 64) return undefined;
    first = Math.max(first, end - MAX_LONG_BYTES);
    const value = BigInt(toLatin1(bytes.subarray(first, end))) * (negative ? -1n : 1n);
    return value >= MIN_LONG && value <= MAX_LONG ? value : undefined;
  },

  write(value, to, at) {
    if (typeof value === 'bigint') return writeText(String(value), to, at);
    let rest = Math.abs(value);
    let end = value < 0 ? at + 2 : at + 1;
    for (let power = 10; power <= rest; power *= 10) end++;
    to[at] = MINUS;
    let digit = end;
    do {
      const last = rest % 10;
      to[--digit] = ZERO + last;
      rest = (rest - last) / 10;
    } while (rest > 0);
    return end;
  },

  isCanonical(bytes, start, end) {
    const first = bytes[start] === MINUS ? start + 1 : start;
    if (first >= end || end - first > 18) return false;
    if (bytes[first] === ZERO) return end - start === 1;
    for (let at = first; at < end; at++) if ((bytes[at] - ZERO) >>> 0 > 9) return false;
    return true;
  },
};

/** Reads big-endian bytes. With a `mask` of 0xff it inverts each. */
function readMagnitude(bytes: Uint8Array, start: number, end: number, mask: number): Long {
  let magnitude = 0;
  for (let at = start; at < end; at++) magnitude = magnitude * 256 + (bytes[at] ^ mask);
  if (magnitude < Number.MAX_SAFE_INTEGER) return magnitude;
  let exact = 0n;
  for (let at = start; at < end; at++) exact = (exact << 8n) | BigInt(bytes[at] ^ mask);
  return BigInt.asIntN(64, exact);
}

function inverted(value: Long): Long {
  return typeof value === 'number' ? -1 - value : ~value;
}

export const FIXEDLEN: LongFormat = {
  name: 'FIXEDLEN',

  read(bytes, start, end) {
    if (end - start < 8) return undefined;
    const negative = bytes[start] >= 0x80;
    const magnitude = readMagnitude(bytes, start, start + 8, negative ? 0xff : 0);
    return negative ? inverted(magnitude) : magnitude;
  },

  write(value, to, at) {
    if (typeof value === 'bigint') {
      viewOf(to).setBigInt64(at, value);
      return at + 8;
    }
    const high = Math.floor(value / 2 ** 32);
    for (let i = 0, shift = 24; i < 4; i++, shift -= 8) {
      to[at + i] = high >> shift;
      to[at + 4 + i] = value >> shift;
    }
    return at + 8;
  },

  isCanonical: (_bytes, start, end) => end - start === 8,
};

/** The length of a VARLEN number, from its first byte. */
export function varLenSize(first: number): number {
  return first < 0x80 || first >= 0x90 ? 1 : 9 - (first & 7);
}

const eightBytes = new Uint8Array(8);

export const VARLEN: LongFormat = {
  name: 'VARLEN',

  read(bytes, start, end) {
    const first = bytes[start];
    if (start >= end || start + varLenSize(first) > end) return undefined;
    if (varLenSize(first) === 1) return (first << 24) >> 24;
    const magnitude = readMagnitude(bytes, start + 1, start + varLenSize(first), 0);
    return first < 0x88 ? inverted(magnitude) : magnitude;
  },

  write(value, to, at) {
    if (value >= -112 && value <= 127) {
      to[at] = Number(value);
      return at + 1;
    }
    FIXEDLEN.write(value < 0 ? inverted(value) : value, eightBytes, 0);
    let from = 0;
    while (eightBytes[from] === 0) from++;
    let end = at;
    to[end++] = (value < 0 ? 0x80 : 0x88) + from;
    while (from < 8) to[end++] = eightBytes[from++];
    return end;
  },

  isCanonical(bytes, start, end) {
    const size = end - start;
    if (size === 0 || size === 9 || size !== varLenSize(bytes[start])) return false;
    return size === 1 || bytes[start + 1] >= (size === 2 ? 0x80 : 1);
  },
};
