// Writes long JSON a piece at a time.
import { isUtf8 } from 'node:buffer';
import { toBytes, toText } from '../bytes.ts';
import { KiB } from '../limits.ts';
import { weightOf } from '../weight.ts';
import type { Pieces } from './pieces.ts';

/** How much goes to `JSON.stringify` at once. A multiple of 3, so that the pieces of base64 can be joined. */
const LIGHT_BYTES = 96 * KiB;
const PIECE_CHARS = 64 * KiB;

/** Bytes as text where they are UTF-8 and otherwise as `{ base64 }`, and 64-bit integers as text. */
export function toJson(result: unknown): string {
  return JSON.stringify(result, function (name, value) {
    // The original, because a Buffer has already turned itself into something else.
    const original: unknown = this[name];
    if (!(original instanceof Uint8Array)) return typeof value === 'bigint' ? String(value) : value;
    return isUtf8(original) ? toText(original) : { base64: toBase64(original) };
  });
}

/** What `write` makes of the whole result, from calls of it on light parts. A generated list may stand for an array. */
export function* jsonPieces(result: object, write = toJson, writeLongBytes = longBytes): Pieces {
  function* textsOf(value: unknown): Generator<string> {
    if (isGenerated(value)) yield* listTexts(value);
    else if (weightOf(value, LIGHT_BYTES) <= LIGHT_BYTES) yield write(value);
    else if (value instanceof Uint8Array) yield* writeLongBytes(value);
    else if (typeof value === 'string') yield* longText(toBytes(value));
    else if (Array.isArray(value)) yield* listTexts(value);
    else yield* objectTexts(value as object);
  }

  function* objectTexts(object: object): Generator<string> {
    const fields = Object.entries(object).filter(([, value]) => value !== undefined);
    yield '{';
    for (const [i, [name, value]] of fields.entries()) {
      yield `${i === 0 ? '' : ','}${JSON.stringify(name)}:`;
      yield* textsOf(value);
    }
    yield '}';
  }

  function* listTexts(items: Iterable<unknown>): Generator<string> {
    let comma = '';
    yield '[';
    for (const group of lightGroups(items)) {
      yield comma;
      if (group.length === 1) yield* textsOf(group[0]);
      else yield write(group).slice(1, -1);
      comma = ',';
    }
    yield ']';
  }

  let piece = '';
  for (const text of objectTexts(result)) {
    piece += text;
    if (piece.length < PIECE_CHARS) continue;
    yield toBytes(piece);
    piece = '';
    yield;
  }
  yield toBytes(piece);
}

function isGenerated(value: unknown): value is Iterable<unknown> {
  const isIterable = typeof value === 'object' && value !== null && Symbol.iterator in value;
  return isIterable && !Array.isArray(value) && !(value instanceof Uint8Array);
}

/** Consecutive items that are light together. One that is not light is a group by itself. */
function* lightGroups(items: Iterable<unknown>): Generator<unknown[]> {
  let group: unknown[] = [];
  let groupWeight = 0;
  for (const item of items) {
    const weight = weightOf(item, LIGHT_BYTES);
    if (group.length > 0 && groupWeight + weight > LIGHT_BYTES) {
      yield group;
      group = [];
      groupWeight = 0;
    }
    group.push(item);
    groupWeight += weight;
  }
  if (group.length > 0) yield group;
}

function* longBytes(bytes: Uint8Array): Generator<string> {
  if (isUtf8(bytes)) return yield* longText(bytes);
  yield '{"base64":"';
  for (let at = 0; at < bytes.length; at += LIGHT_BYTES) yield toBase64(bytes.subarray(at, at + LIGHT_BYTES));
  yield '"}';
}

function* longText(utf8: Uint8Array): Generator<string> {
  yield '"';
  for (let start = 0, end = 0; start < utf8.length; start = end) {
    end = start + LIGHT_BYTES;
    // Not within a character.
    while ((utf8[end] & 0xc0) === 0x80) end--;
    yield JSON.stringify(toText(utf8.subarray(start, end))).slice(1, -1);
  }
  yield '"';
}

function toBase64({ buffer, byteOffset, length }: Uint8Array): string {
  return Buffer.from(buffer, byteOffset, length).toString('base64');
}
