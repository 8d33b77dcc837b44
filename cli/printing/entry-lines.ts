// The entries format: a JSON array to a line, `[row, family, qualifier, visibility, "timestamp", deleted, value]`, in
// which each character of a byte string stands for one byte. It is written as printable ASCII.

import { fromLatin1 } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import {
  DELETED,
  type EntryBatch,
  FAMILY,
  type Field,
  QUALIFIER,
  ROW,
  VALUE,
  VISIBILITY,
} from '../../lib/data/batch.ts';
import { Key } from '../../lib/data/key.ts';

const ESCAPES = Array.from({ length: 256 }, (_, byte) =>
  byte === 0x22 || byte === 0x5c ? `\\${String.fromCharCode(byte)}` : `\\u${byte.toString(16).padStart(4, '0')}`,
);

export function formatEntryLines(batch: EntryBatch): string {
  const bytes = Buffer.from(batch.bytes.buffer, batch.bytes.byteOffset, batch.bytes.length);
  const text = (entry: number, field: Field): string =>
    bytes
      .toString('latin1', batch.start(entry, field), batch.end(entry, field))
      .replace(/[^ !#-[\]-~]/g, (char) => ESCAPES[char.charCodeAt(0)]);
  let lines = '';
  for (let i = 0; i < batch.count; i++) {
    const cell = `"${text(i, ROW)}","${text(i, FAMILY)}","${text(i, QUALIFIER)}","${text(i, VISIBILITY)}"`;
    lines += `[${cell},"${batch.timestamp(i)}",${batch.has(i, DELETED)},"${text(i, VALUE)}"]\n`;
  }
  return lines;
}

export function parseEntryLine(line: string): { readonly key: Key; readonly value: Uint8Array } {
  const fields = parsedOrUndefined(line);
  const [row, family, qualifier, visibility, timestamp, deleted, value] =
    Array.isArray(fields) && fields.length === 7 ? (fields as unknown[]) : [];
  if (typeof timestamp !== 'string' || !/^-?\d{1,19}$/.test(timestamp) || typeof deleted !== 'boolean') {
    throw invalid('expected [row, family, qualifier, visibility, "timestamp", deleted, value]');
  }
  return {
    key: new Key(bytesOf(row), bytesOf(family), bytesOf(qualifier), bytesOf(visibility), BigInt(timestamp), deleted),
    value: bytesOf(value),
  };
}

function parsedOrUndefined(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function bytesOf(field: unknown): Uint8Array {
  if (typeof field === 'string' && !/[\u0100-\uffff]/.test(field)) return fromLatin1(field);
  throw invalid('a byte string must be text with one character, up to \\u00ff, for each byte');
}
