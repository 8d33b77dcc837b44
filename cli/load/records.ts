import { isUtf8 } from 'node:buffer';
import { type BytesLike, toText } from '../../lib/base/bytes.ts';

/** What a place in a file counts, from 1: the lines of text, or the records of Parquet. */
export type Unit = 'line' | 'record';

/** A line of CSV, an object of JSON or a record of Parquet. Neighbours with the same columns share one `names`. */
export interface SourceRecord {
  /** Where it starts. */
  readonly place: number;
  readonly names: readonly string[];
  readonly values: readonly BytesLike[];
}

/** Something that stands where a record should, and cannot be loaded. */
export interface BadRecord {
  readonly place: number;
  readonly problem: string;
}

export type RecordBatch = readonly (SourceRecord | BadRecord)[];

export type Notify = (message: string) => void;

export function isBad<T extends object>(item: T | BadRecord): item is BadRecord {
  return 'problem' in item;
}

/** Text if the bytes are UTF-8, so that none is ever replaced. */
export function textOrBytes(value: BytesLike): BytesLike {
  if (typeof value === 'string') return value;
  const text = toText(value);
  return text.includes('\ufffd') && !isUtf8(value) ? value : text;
}

/** The position of a column, or -1. A name that is spelled exactly wins over one in other case or spacing. */
export function findColumn(names: readonly string[], wanted: string): number {
  const exact = names.indexOf(wanted);
  return exact >= 0 ? exact : names.map(folded).indexOf(folded(wanted));
}

function folded(name: string): string {
  return name.normalize('NFKC').trim().replace(/\s+/g, ' ').toLowerCase();
}

/** As `trim`, which would also take U+FEFF for a space. */
export function trimSpaces(text: string): string {
  const trimmed = text.trim();
  if (trimmed.length === text.length || !text.includes('\ufeff')) return trimmed;
  const visible = text.replaceAll('\ufeff', '.');
  return text.slice(text.length - visible.trimStart().length, visible.trimEnd().length);
}

export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

export function listed(names: readonly string[], joint = ', '): string {
  return [...names.slice(0, 20).map(quoted), ...(names.length > 20 ? ['…'] : [])].join(joint);
}

export function noSuchColumn(wanted: string, names: readonly string[]): string {
  return `there is no column ${quoted(wanted)}, only ${listed(names) || 'an empty record'}`;
}
