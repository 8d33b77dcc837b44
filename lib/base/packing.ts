// The one encoding of structured values, for messages and for stored records:
//   u32 (little-endian) length of the JSON, the JSON, then byte strings back to back.
// In the JSON, {"$bytes":[n]} stands for the next n of those bytes, and {"$int":["123"]} for a 64-bit integer.
// The parser is the runtime's own, bulk data is never copied or escaped, and no length field can make us allocate.
import { plain, toText, viewOf, writeText } from './bytes.ts';
import { invalid, messageOf } from './errors.ts';
import { checkLimit } from './limits.ts';

export const MAX_DEPTH = 32;
const SCRATCH = new Uint8Array(16_384);

/** Leaves `headroom` bytes free before the result, for a header of the caller's. */
export function pack(value: unknown, headroom = 0): Uint8Array<ArrayBuffer> {
  const attachments: Uint8Array[] = [];
  const json = JSON.stringify(detach(value, attachments) ?? null);
  const text = json.length * 3 <= SCRATCH.length ? SCRATCH : new Uint8Array(json.length * 3);
  const jsonBytes = writeText(json, text, 0);
  let at = headroom + 4 + jsonBytes;
  const packed = new Uint8Array(attachments.reduce((sum, { length }) => sum + length, at));
  viewOf(packed).setUint32(headroom, jsonBytes, true);
  packed.set(text.subarray(0, jsonBytes), headroom + 4);
  for (const attachment of attachments) {
    packed.set(attachment, at);
    at += attachment.length;
  }
  return packed;
}

/** The value as JSON holds it. Its byte strings are added to `attachments`. */
export function detach(value: unknown, attachments: Uint8Array[]): unknown {
  if (typeof value === 'bigint') return { $int: [String(value)] };
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Uint8Array) {
    attachments.push(value);
    return { $bytes: [value.length] };
  }
  if (Array.isArray(value)) return value.map((item) => detach(item, attachments));
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) copy[name] = detach(copy[name], attachments);
  return copy;
}

/** Decodes untrusted bytes. Byte strings in the result share their memory. */
export function unpack(input: Uint8Array): unknown {
  return unpackWith(parseJson, input);
}

/** For what we packed ourselves. It has no limit of size, because whatever could be stored must open again. */
export function unpackOwn(input: Uint8Array): unknown {
  return unpackWith((json) => JSON.parse(toText(json)), input);
}

function unpackWith(parse: (json: Uint8Array) => unknown, input: Uint8Array): unknown {
  const packed = plain(input);
  const jsonEnd = jsonEndOf(packed);
  return attach(parse(packed.subarray(4, jsonEnd)), packed, jsonEnd, packed.length);
}

/** Where the JSON of a packed value ends, and its byte strings start. */
export function jsonEndOf(packed: Uint8Array): number {
  const end = packed.length < 4 ? Number.POSITIVE_INFINITY : 4 + viewOf(packed).getUint32(0, true);
  if (end > packed.length) throw invalid('Malformed message: it is shorter than its header says');
  return end;
}

/** Throws unless the byte strings that the JSON names end where they should. */
export function checkAttachedEnd(namedEnd: number, end: number): void {
  if (namedEnd < end) throw invalid('Malformed message: bytes are left over');
  if (namedEnd !== end) throw invalid('Malformed message: a byte string runs past its end');
}

/** Puts the byte strings, which fill `packed[start, end)`, and the integers in their places in parsed JSON. */
export function attach(parsed: unknown, packed: Uint8Array, start: number, end: number): unknown {
  let at = start;
  const visit = (value: unknown, depth: number): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (depth > MAX_DEPTH) throw invalid('Malformed message: it is nested too deeply');
    const fields = value as Record<string, unknown>;
    if (Array.isArray(fields.$bytes)) {
      const [length] = fields.$bytes;
      if (!Number.isInteger(length) || length < 0 || at + length > end) {
        throw invalid('Malformed message: a byte string runs past its end');
      }
      at += length;
      return packed.subarray(at - length, at);
    }
    if (Array.isArray(fields.$int)) {
      const [digits] = fields.$int;
      if (typeof digits !== 'string' || !/^-?\d{1,20}$/.test(digits)) throw invalid('Malformed message: a bad integer');
      return BigInt(digits);
    }
    if (Array.isArray(value)) return value.map((item) => visit(item, depth + 1));
    for (const name in fields) fields[name] = visit(fields[name], depth + 1);
    return value;
  };

  const value = visit(parsed, 0);
  checkAttachedEnd(at, end);
  return value;
}

export function parseJson(bytes: Uint8Array): unknown {
  checkLimit('JSON size', bytes.length);
  try {
    const text = toText(bytes);
    return JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  } catch (error) {
    throw invalid(`Malformed JSON: ${messageOf(error)}`);
  }
}
