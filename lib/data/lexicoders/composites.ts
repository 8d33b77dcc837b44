import { concatBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { type Lexicoder, undecodable } from './lexicoder.ts';

const SEPARATOR = Uint8Array.of(0);

/** Frees the byte 00 to end an element, and keeps the order: 00 becomes 01 01, and 01 becomes 01 02. */
function escaped(bytes: Uint8Array): Uint8Array {
  const result = new Uint8Array(bytes.length * 2);
  let at = 0;
  for (const byte of bytes) {
    if (byte <= 1) result[at++] = 1;
    result[at++] = byte <= 1 ? byte + 1 : byte;
  }
  return result.subarray(0, at);
}

/** Splits at each 00, and undoes the escapes. */
function split(bytes: Uint8Array, what: string): Uint8Array[] {
  const plain = new Uint8Array(bytes.length);
  const parts: Uint8Array[] = [];
  let start = 0;
  let end = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === 0) {
      parts.push(plain.subarray(start, end));
      start = end;
    } else if (bytes[at] !== 1) plain[end++] = bytes[at];
    else if (bytes[++at] === 1 || bytes[at] === 2) plain[end++] = bytes[at] - 1;
    else throw undecodable(what);
  }
  return [...parts, plain.subarray(start, end)];
}

function terminated(parts: readonly Uint8Array[]): Uint8Array {
  return concatBytes(parts.flatMap((part) => [escaped(part), SEPARATOR]));
}

/** Sorts by the first element, then by the second. */
export function pair<A, B>(first: Lexicoder<A>, second: Lexicoder<B>): Lexicoder<readonly [A, B]> {
  return {
    encode: ([a, b]) => terminated([first.encode(a), second.encode(b)]).slice(0, -1),
    decode(bytes) {
      const parts = split(bytes, 'pair');
      if (parts.length !== 2) throw undecodable('pair');
      return [first.decode(parts[0]), second.decode(parts[1])];
    },
  };
}

/** Sorts element by element. It cannot be empty: `sequence` can. */
export function list<T>(element: Lexicoder<T>): Lexicoder<readonly T[]> {
  return {
    encode(values) {
      if (values.length === 0) throw invalid('A lexicoded list cannot be empty: use a sequence');
      return terminated(values.map((value) => element.encode(value))).slice(0, -1);
    },
    decode: (bytes) => split(bytes, 'list').map((part) => element.decode(part)),
  };
}

/** Sorts element by element. */
export function sequence<T>(element: Lexicoder<T>): Lexicoder<readonly T[]> {
  return {
    encode: (values) => terminated(values.map((value) => element.encode(value))),
    decode(bytes) {
      const parts = split(bytes, 'sequence');
      if (parts.pop()?.length !== 0) throw undecodable('sequence');
      return parts.map((part) => element.decode(part));
    },
  };
}

/** The opposite order, such as newest first. */
export function reverse<T>(inner: Lexicoder<T>): Lexicoder<T> {
  const inverted = (bytes: Uint8Array): Uint8Array => bytes.map((byte) => ~byte);
  return {
    encode: (value) => inverted(terminated([inner.encode(value)])),
    decode(bytes) {
      const parts = split(inverted(bytes), 'reverse');
      if (parts.length !== 2 || parts[1].length > 0) throw undecodable('reverse');
      return inner.decode(parts[0]);
    },
  };
}
