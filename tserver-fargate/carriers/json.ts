import { isUtf8 } from 'node:buffer';
import { decodeBatch } from '../../lib/data/batch-codec.ts';
import { toText } from '../../lib/data/bytes.ts';
import { Entries } from '../../lib/data/entry.ts';

/** A result as JSON: bytes as text where they are UTF-8 and otherwise as `{ base64 }`, and 64-bit integers as text. */
export function toJson(method: string, result: unknown): string {
  return JSON.stringify(
    method === 'scan' ? withEntryList(result as { entries: Uint8Array }) : result,
    function (name, value) {
      // The original, because a Buffer has already turned itself into something else.
      const original: unknown = this[name];
      if (!(original instanceof Uint8Array)) return typeof value === 'bigint' ? String(value) : value;
      return isUtf8(original) ? toText(original) : { base64: Buffer.from(original).toString('base64') };
    },
  );
}

function withEntryList(page: { entries: Uint8Array }): object {
  const entries = Array.from(
    new Entries(decodeBatch(page.entries)),
    ({ row, family, qualifier, visibility, timestamp, value }) => ({
      row,
      family,
      qualifier,
      visibility,
      timestamp,
      value,
    }),
  );
  return { ...page, entries };
}
