import { isUtf8 } from 'node:buffer';
import { type BytesLike, equalBytes, fromLatin1, printable, toLatin1 } from '../../lib/base/bytes.ts';
import type { Entry, Row } from '../../lib/client/index.ts';
import { textOrBytes } from '../load/records.ts';
import type { Losses } from './losses.ts';

export interface Cell {
  readonly family: string;
  readonly qualifier: string;
  readonly value: BytesLike;
}

/** As much of a row as a record can hold: one value for each column, and one label. What is UTF-8 is a string. */
export interface FlatRow {
  readonly id: BytesLike;
  readonly label: BytesLike;
  readonly cells: readonly Cell[];
}

export function flatten({ row, entries }: Row, losses: Losses): FlatRow {
  const newest = newestOfEachColumn(entries);
  losses.add('values', entries.length - newest.length);
  const cells = newest.map(({ family, qualifier, value }) => {
    const cell = { family: nameOf(family), qualifier: nameOf(qualifier), value: textOrBytes(value) };
    if (value.length === 0) losses.add('empty');
    if (isSpelledOut(cell.family, family) || isSpelledOut(cell.qualifier, qualifier)) losses.add('undecodable');
    return cell;
  });
  return { id: textOrBytes(row), label: labelFor(newest, losses), cells };
}

function newestOfEachColumn(entries: readonly Entry[]): Entry[] {
  const newest: Entry[] = [];
  for (const entry of entries) {
    const last = newest.at(-1);
    const isSame = last && equalBytes(last.qualifier, entry.qualifier) && equalBytes(last.family, entry.family);
    if (!isSame) newest.push(entry);
    else if (entry.timestamp > last.timestamp) newest[newest.length - 1] = entry;
  }
  return newest;
}

/** Where the cells' labels differ, one that lets nobody read a cell who could not before. */
function labelFor(entries: readonly Entry[], losses: Losses): BytesLike {
  const labels = new Set(entries.map(({ visibility }) => toLatin1(visibility)));
  if (labels.size > 1) losses.add('labels');
  labels.delete('');
  const terms = [...labels].sort().map((label) => (labels.size > 1 ? `(${label})` : label));
  return textOrBytes(fromLatin1(terms.join('&')));
}

/** Bytes that are not UTF-8 are spelled out, since with U+FFFD in their place two columns could become one. */
function nameOf(bytes: Uint8Array): string {
  const name = textOrBytes(bytes);
  return typeof name === 'string' ? name : printable(name);
}

function isSpelledOut(name: string, bytes: Uint8Array): boolean {
  return name.includes('\\x') && !isUtf8(bytes);
}
