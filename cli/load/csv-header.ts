import { parse } from 'csv-parse/sync';
import { invalid } from '../../lib/data/errors.ts';
import type { TextInput } from './input.ts';
import { findColumn, noSuchColumn } from './records.ts';

export interface HeaderHints {
  /** Columns that the header must name. */
  readonly wanted: readonly string[];
  readonly delimiter?: string;
  readonly headerLine?: number;
}

export interface HeaderPlace {
  readonly line: number;
  /** How many characters come before it. */
  readonly offset: number;
  readonly delimiter: string;
}

interface Reading extends HeaderPlace {
  /** Those that are not empty. */
  readonly names: readonly string[];
}

export const DIALECT = { record_delimiter: ['\r\n', '\n', '\r'], relax_column_count: true, relax_quotes: true };

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_SEARCHED = 100;

/** The header is the first line that names the wanted columns. A line with one name is a title, if a wider one follows. */
export function findHeader({ name, head }: TextInput, { wanted, delimiter, headerLine }: HeaderHints): HeaderPlace {
  const offsets = [0, ...Array.from(head.matchAll(/\r\n?|\n/g), (end) => end.index + end[0].length)];
  const lines = headerLine === undefined ? offsets.slice(0, LINES_SEARCHED).map((_, i) => i + 1) : [headerLine];
  const declared = delimiter ?? /^"?sep=(.)"?[\r\n]/i.exec(head)?.[1];
  const missing = ({ names }: Reading): string | undefined => wanted.find((each) => findColumn(names, each) < 0);

  const readings: Reading[] = [];
  for (const line of lines.filter((each) => each <= offsets.length)) {
    const offset = offsets[line - 1];
    const widestFirst = (declared === undefined ? DELIMITERS : [declared])
      .map((each) => ({ line, offset, delimiter: each, names: namesAt(head.slice(offset), each) }))
      .sort((a, b) => b.names.length - a.names.length);
    readings.push(...widestFirst);
    const [best, rival] = widestFirst.filter((each) => each.names.length > 1 && missing(each) === undefined);
    if (best === undefined) continue;
    if (rival?.names.length !== best.names.length) return best;
    const choices = [best, rival].map((each) => JSON.stringify(each.delimiter)).join(' or ');
    throw invalid(`${name}, line ${line}: the fields may be separated by ${choices}\nSay which with --delimiter`);
  }

  const narrow = readings.find((each) => each.names.length === 1 && missing(each) === undefined);
  if (narrow !== undefined) return narrow;
  const [likeliest] = readings.sort((a, b) => b.names.length - a.names.length);
  if (!likeliest?.names.length) throw invalid(`${name} has no header on line ${headerLine ?? 1}`);
  throw invalid(
    `${name}, line ${likeliest.line}: ${noSuchColumn(missing(likeliest) ?? '', likeliest.names)}\n` +
      'Name columns of the header, or use --row @number. If that is not the header, use --header-line or --delimiter',
  );
}

function namesAt(text: string, delimiter: string): string[] {
  try {
    const [fields = []] = parse(text, { ...DIALECT, delimiter, trim: true, to: 1 });
    return fields.filter((field) => field !== '');
  } catch {
    // Read with the wrong delimiter, or from inside a title, quotes need not pair up.
    return [];
  }
}
