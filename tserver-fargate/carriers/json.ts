import { isUtf8 } from 'node:buffer';
import { toText } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { parseJson } from '../../lib/base/packing.ts';
import { decodeBatch } from '../../lib/data/batch-codec.ts';
import { Entries } from '../../lib/data/entry.ts';

/** Bytes as text where they are UTF-8 and otherwise as `{ base64 }`, and 64-bit integers as text. */
export function toJson(result: unknown): string {
  return JSON.stringify(result, function (name, value) {
    // The original, because a Buffer has already turned itself into something else.
    const original: unknown = this[name];
    if (!(original instanceof Uint8Array)) return typeof value === 'bigint' ? String(value) : value;
    return isUtf8(original) ? toText(original) : { base64: Buffer.from(original).toString('base64') };
  });
}

export function fromJson(body: Uint8Array): unknown {
  // Decoding would replace the bad bytes, and store something that the caller never sent.
  if (!isUtf8(body)) throw invalid('Malformed JSON: it is not UTF-8. Send other bytes as {"base64": "…"}');
  return body.length === 0 ? {} : parseJson(body);
}

export function entryList(encoded: Uint8Array): object[] {
  return Array.from(new Entries(decodeBatch(encoded)), ({ row, family, qualifier, visibility, timestamp, value }) => ({
    row,
    family,
    qualifier,
    visibility,
    timestamp,
    value,
  }));
}
