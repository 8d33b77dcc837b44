import { concatBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { Range } from '../range.ts';
import { type Lexicoder, undecodable } from './lexicoder.ts';

const SEPARATOR = Uint8Array.of(0);
const ESCAPE = Uint8Array.of(1);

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

function joined(parts: readonly Uint8Array[]): Uint8Array {
  return terminated(parts).slice(0, -1);
}

export interface TupleLexicoder<T extends readonly unknown[]> extends Lexicoder<Readonly<T>> {
  /** The rows whose tuples start with exactly these elements: `['ann']` does not match `['anna', …]`. */
  prefixRange(leading: Readonly<Partial<T>>): Range;
}

function fixedLength<T extends readonly unknown[]>(
  elements: readonly Lexicoder<unknown>[],
  what: string,
): TupleLexicoder<T> {
  function encode(values: readonly unknown[], fewest: number): Uint8Array {
    if (!Array.isArray(values) || values.length < fewest || values.length > elements.length) {
      const wanted = `${fewest < elements.length ? 'up to ' : ''}${elements.length}`;
      const given = Array.isArray(values) ? values.length : `a ${typeof values}`;
      throw invalid(`This lexicoded ${what} takes an array of ${wanted} elements, not ${given}`);
    }
    return joined(Array.from(values, (value, i) => elements[i].encode(value)));
  }
  return {
    encode: (values) => encode(values, elements.length),
    decode(bytes) {
      const parts = split(bytes, what);
      if (parts.length !== elements.length) throw undecodable(what);
      return parts.map((part, i) => elements[i].decode(part)) as unknown as T;
    },
    prefixRange(leading) {
      const start = encode(leading, 0);
      // After the last given element comes the end of the row, or 00. A longer element goes on with 01 or more.
      return leading.length === 0
        ? new Range()
        : new Range(start, concatBytes([start, ESCAPE]), { endInclusive: false });
    },
  };
}

/** Sorts element by element, each with its own lexicoder. The bytes are those of a `pair` or a `list`. */
export function tuple<T extends readonly unknown[]>(
  ...elements: { [K in keyof T]: Lexicoder<T[K]> }
): TupleLexicoder<T> {
  if (elements.length === 0 || !elements.every((element) => typeof element?.encode === 'function')) {
    throw invalid('A tuple takes a lexicoder for each element, as in tuple(lexicoders.string, lexicoders.long)');
  }
  return fixedLength(elements, 'tuple');
}

/** Sorts by the first element, then by the second. */
export function pair<A, B>(first: Lexicoder<A>, second: Lexicoder<B>): Lexicoder<readonly [A, B]> {
  const { encode, decode } = fixedLength<[A, B]>([first, second], 'pair');
  return { encode: ([a, b]) => encode([a, b]), decode };
}

/** Sorts element by element. It cannot be empty: `sequence` can. */
export function list<T>(element: Lexicoder<T>): Lexicoder<readonly T[]> {
  return {
    encode(values) {
      if (values.length === 0) throw invalid('A lexicoded list cannot be empty: use a sequence');
      return joined(values.map((value) => element.encode(value)));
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
