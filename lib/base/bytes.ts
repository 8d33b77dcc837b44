import { invalid } from './errors.ts';

/** Bytes, or text that stands for its UTF-8 bytes. */
export type BytesLike = Uint8Array | string;

export const EMPTY: Uint8Array = new Uint8Array(0);

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** Below this length a loop beats the call into the runtime. */
const SHORT = 48;

export function checkBytesLike(value: unknown, what: string): asserts value is BytesLike {
  if (typeof value !== 'string' && !(value instanceof Uint8Array)) {
    throw invalid(`The ${what} must be a string or a Uint8Array, not ${value === null ? 'null' : typeof value}`);
  }
}

export function toBytes(value: BytesLike): Uint8Array {
  if (value === EMPTY) return EMPTY;
  if (typeof value !== 'string') {
    checkBytesLike(value, 'value');
    return plain(value);
  }
  if (value.length === 0) return EMPTY;
  if (value.length > SHORT) return encoder.encode(value);
  const bytes = new Uint8Array(value.length);
  for (let i = 0; i < value.length; i++) {
    const unit = value.charCodeAt(i);
    if (unit > 0x7f) return encoder.encode(value);
    bytes[i] = unit;
  }
  return bytes;
}

/** Bytes that the caller cannot change afterwards. Whatever is kept past the end of a public call comes through here. */
export function ownBytes(value: BytesLike): Uint8Array {
  const bytes = toBytes(value);
  return typeof value === 'string' || bytes.length === 0 ? bytes : bytes.slice();
}

export function toText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** The same memory as a plain Uint8Array: a Node Buffer's `slice` does not copy, and two classes slow hot loops. */
export function plain(bytes: Uint8Array): Uint8Array {
  return bytes.constructor === Uint8Array ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Compares two regions as unsigned bytes; a prefix sorts first. */
export function compareRegions(
  a: Uint8Array,
  aStart: number,
  aEnd: number,
  b: Uint8Array,
  bStart: number,
  bEnd: number,
): number {
  const shared = Math.min(aEnd - aStart, bEnd - bStart);
  for (let i = 0; i < shared; i++) {
    const difference = a[aStart + i] - b[bStart + i];
    if (difference !== 0) return difference;
  }
  return aEnd - aStart - (bEnd - bStart);
}

export function compareBytes(a: Uint8Array, b: Uint8Array): number {
  return compareRegions(a, 0, a.length, b, 0, b.length);
}

export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && compareBytes(a, b) === 0;
}

export function copyRegion(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start > SHORT) to.set(from.subarray(start, end), at);
  else for (let i = start, j = at; i < end; i++, j++) to[j] = from[i];
}

/** FNV-1a: for hash tables and for spreading rows, never for checking data. */
export function hashRegion(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  return (hash ^ (hash >>> 15)) & 0x3fffffff;
}

export function concatBytes(parts: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

/** The least byte string that sorts after `bytes`. */
export function successor(bytes: Uint8Array): Uint8Array {
  const next = new Uint8Array(bytes.length + 1);
  next.set(bytes);
  return next;
}

/** One character per byte. Such strings sort as their bytes do, so they also serve as keys of maps. */
export function toLatin1(bytes: Uint8Array): string {
  let text = '';
  if (bytes.length <= 12) for (const byte of bytes) text += String.fromCharCode(byte);
  for (let at = text.length; at < bytes.length; at += 8192) {
    text += Reflect.apply(String.fromCharCode, undefined, bytes.length <= 8192 ? bytes : bytes.subarray(at, at + 8192));
  }
  return text;
}

export function fromLatin1(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

export function toBase64(bytes: Uint8Array): string {
  return btoa(toLatin1(bytes));
}

export function fromBase64(text: string): Uint8Array {
  try {
    return fromLatin1(atob(text));
  } catch {
    throw invalid(`Not base64: ${printable(toBytes(text.slice(0, 40)))}`);
  }
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

const PRINTABLE = Array.from({ length: 256 }, (_, byte) => {
  if (byte < 32 || byte > 126) return `\\x${byte.toString(16).toUpperCase().padStart(2, '0')}`;
  return String.fromCharCode(byte).replace('\\', '\\\\');
});

/** ASCII that is safe on any terminal: `\\` for a backslash and `\xHH` for a byte outside 32 to 126. */
export function printable(bytes: Uint8Array): string {
  let text = '';
  for (let i = 0; i < bytes.length; i++) text += PRINTABLE[bytes[i]];
  return text;
}

/** Writes `text` as UTF-8 and returns where it ends. Requires: room for three bytes per UTF-16 unit. */
export function writeText(text: string, to: Uint8Array, at: number): number {
  if (text.length <= SHORT) {
    let seen = 0;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      seen |= unit;
      to[at + i] = unit;
    }
    if (seen < 0x80) return at + text.length;
  }
  return at + encoder.encodeInto(text, to.subarray(at)).written;
}
