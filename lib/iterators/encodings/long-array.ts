import { invalid } from '../../base/errors.ts';
import { FIXEDLEN, type Long, type LongFormat, MAX_LONG_BYTES, STRING, VARLEN, varLenSize } from './long.ts';

const COMMA = 0x2c;

export function encodeLongs(format: LongFormat, values: readonly Long[]): Uint8Array {
  const bytes = new Uint8Array((values.length + 1) * (MAX_LONG_BYTES + 1));
  let end = format === STRING ? 0 : VARLEN.write(values.length, bytes, 0);
  for (const value of values) {
    if (format === STRING && end > 0) bytes[end++] = COMMA;
    end = format.write(value, bytes, end);
  }
  return bytes.slice(0, end);
}

export function decodeLongs(format: LongFormat, bytes: Uint8Array): Long[] {
  return format === STRING ? decodeText(bytes) : decodeCounted(format, bytes);
}

export function readLong(format: LongFormat, bytes: Uint8Array, start: number, end: number): Long {
  const value = format.read(bytes, start, end);
  if (value === undefined) throw invalid(`Not a ${format.name} number`);
  return value;
}

function decodeText(bytes: Uint8Array): Long[] {
  if (bytes.length === 0) return [0];
  const length = bytes.findLastIndex((byte) => byte !== COMMA) + 1;
  const values: Long[] = [];
  for (let start = 0, end = 0; start < length; start = ++end) {
    while (end < length && bytes[end] !== COMMA) end++;
    values.push(start === end ? 0 : readLong(STRING, bytes, start, end));
  }
  return values;
}

function decodeCounted(format: LongFormat, bytes: Uint8Array): Long[] {
  const count = readLong(VARLEN, bytes, 0, bytes.length);
  if (count < 0) throw invalid('An array cannot have a negative length');
  const values: Long[] = [];
  for (let at = varLenSize(bytes[0]); values.length < count; at += format === FIXEDLEN ? 8 : varLenSize(bytes[at])) {
    values.push(readLong(format, bytes, at, bytes.length));
  }
  return values;
}
