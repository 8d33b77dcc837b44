// Accumulo's formatters, which print entries, and its interpreters, which read the rows and columns of a scan.

import { isUtf8 } from 'node:buffer';
import { printable, toHex, toText } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import { FAMILY, type Field, QUALIFIER, ROW, VALUE, VISIBILITY } from '../../lib/data/batch.ts';
import type { Entries } from '../../lib/data/entry.ts';
import { oneLine } from '../printing/output.ts';

export interface EntryStyle {
  readonly timestamps: boolean;
  readonly values: boolean;
  /** How much of the row, family, qualifier and value to show. */
  readonly maxBytes?: number;
}

/** Gives a line for each entry. */
type Format = (entries: Entries, style: EntryStyle) => string[];
export type Interpreter = (argument: Uint8Array) => Uint8Array;

export const FORMATTER_PROPERTY = 'table.formatter';
/** Accumulo spells it so. */
export const INTERPRETER_PROPERTY = 'table.interepreter';

/** Text as it is, but on one line. What is not UTF-8 is escaped as in a scan. */
export function unescaped(bytes: Uint8Array): string {
  return isUtf8(bytes) ? oneLine(toText(bytes)) : printable(bytes);
}

const NEEDS_ESCAPE = /[^ -[\]-~]/;

// A million entries take several times as long if each field is decoded by itself, so a batch is decoded at once.
export const defaultFormatter: Format = ({ batch }, { timestamps, values, maxBytes = Number.POSITIVE_INFINITY }) => {
  const text = Buffer.from(batch.bytes.buffer, batch.bytes.byteOffset, batch.bytes.length).toString('latin1');
  return Array.from({ length: batch.count }, (_, entry) => {
    const plain = !NEEDS_ESCAPE.test(text.slice(batch.start(entry, ROW), batch.end(entry, VALUE)));
    const show = (field: Field, most = maxBytes, spell = printable): string => {
      const start = batch.start(entry, field);
      const end = Math.min(batch.end(entry, field), start + most);
      const shown = text.slice(start, end);
      return plain || !NEEDS_ESCAPE.test(shown) ? shown : spell(batch.bytes.subarray(start, end));
    };
    const label = show(VISIBILITY, Number.POSITIVE_INFINITY, unescaped);
    const time = timestamps ? ` ${batch.timestamp(entry)}` : '';
    const value = values ? show(VALUE) : '';
    return `${show(ROW)} ${show(FAMILY)}:${show(QUALIFIER)} [${label}]${time}${value === '' ? '' : '\t'}${value}`;
  });
};

const hexFormatter: Format = (entries, { timestamps, values, maxBytes }) => {
  const show = (field: Uint8Array): string => toHex(field.subarray(0, maxBytes)).replace(/.{4}(?!$)/g, '$&-');
  return Array.from(entries, (entry) => {
    const key = `${show(entry.row)}  ${show(entry.family)}  ${show(entry.qualifier)} [${unescaped(entry.visibility)}]`;
    return `${key} ${timestamps ? `${entry.timestamp}  ` : ''}${values ? show(entry.value) : ''}`;
  });
};

const hexInterpreter: Interpreter = (argument) => {
  const digits = toText(argument).replaceAll('-', '');
  if (!/^([\da-f]{2})*$/i.test(digits)) throw invalid(`Expected pairs of hex digits, not '${printable(argument)}'`);
  return Buffer.from(digits, 'hex');
};

const UTIL = 'org.apache.accumulo.core.util';

export const FORMATTERS = {
  [`${UTIL}.format.DefaultFormatter`]: defaultFormatter,
  [`${UTIL}.format.HexFormatter`]: hexFormatter,
};

const INTERPRETERS: Readonly<Record<string, Interpreter>> = {
  [`${UTIL}.interpret.DefaultScanInterpreter`]: (argument) => argument,
  [`${UTIL}.interpret.HexScanInterpreter`]: hexInterpreter,
  [`${UTIL}.format.HexFormatter`]: hexInterpreter,
};

export const BUILT_IN_CLASSES = [...new Set([...Object.keys(FORMATTERS), ...Object.keys(INTERPRETERS)])];

export function simpleName(className: string): string {
  return className.replace(/^.*[.$]/s, '');
}

/** A class answers to its full name and to its last part. */
export function findClass<T>(classes: Readonly<Record<string, T>>, name: string): T | undefined {
  return Object.entries(classes).find(([each]) => each === name || simpleName(each) === name)?.[1];
}

export function findInterpreter(name = 'DefaultScanInterpreter'): Interpreter {
  const found = findClass(INTERPRETERS, name);
  if (found !== undefined) return found;
  throw invalid(`There is no interpreter ${name}. Use one of ${Object.keys(INTERPRETERS).map(simpleName).join(', ')}`);
}
