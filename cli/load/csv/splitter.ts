// Not csv-parse, which is several times slower, does not tell how a field was quoted, and trims U+FEFF as a space.
import { trimSpaces } from '../records.ts';

export interface Dialect {
  readonly delimiter: string;
  /** Whether a quote at the start of a field encloses its value. */
  readonly quotes: boolean;
  readonly keepSpaces: boolean;
  /** Whether U+FEFF at the start of a line is the byte-order mark of a file that was joined on. */
  readonly dropsMarks: boolean;
}

/** The fields up to a line end that is not in quotes. */
export interface CsvRow {
  readonly fields: readonly string[];
  /** As typed, without the line end. */
  readonly text: string;
  /** Where the next row starts. */
  readonly end: number;
  /** False if the text ran out first, so that more text could change the row. */
  readonly isEnded: boolean;
  /** The fields that were properly enclosed in quotes. */
  readonly enclosed: readonly string[];
  /** A quote inside a field that did not open with one, as in `5" pipe`. It is kept as typed. */
  readonly hasStrayQuote: boolean;
  /** The field with the fault is kept as typed. */
  readonly fault?: 'unclosed quote' | 'text after quote';
}

/** No line holds this, so as a delimiter it gives one column. */
export const NO_DELIMITER = '\n';

const LINE_END = /[\r\n]/g;
const NONE: readonly string[] = [];

export class CsvSplitter {
  private readonly fieldEnd: RegExp;

  constructor(readonly dialect: Dialect) {
    this.fieldEnd = new RegExp(`[\\r\\n\\u{${dialect.delimiter.codePointAt(0)?.toString(16)}}]`, 'gu');
  }

  withoutQuotes(): CsvSplitter {
    return new CsvSplitter({ ...this.dialect, quotes: false });
  }

  rowAt(text: string, start: number): CsvRow {
    const { delimiter, quotes, keepSpaces, dropsMarks } = this.dialect;
    const hasMark = text[start] === '\ufeff' && (dropsMarks || (quotes && text[start + 1] === '"'));
    const first = hasMark ? start + 1 : start;
    const stop = find(LINE_END, text, first);
    const line = text.slice(first, stop);
    if (quotes && line.includes('"')) return this.quotedRowAt(text, start, first);
    const fields = line.split(delimiter);
    return rowOf(text, start, stop, keepSpaces ? fields : fields.map(trimSpaces), NONE, false);
  }

  /** The rows from `start` on. The last may be cut short. */
  *rowsFrom(text: string, start: number): Generator<CsvRow> {
    for (let at = start; at < text.length; ) {
      const row = this.rowAt(text, at);
      yield row;
      at = row.end;
    }
  }

  private quotedRowAt(text: string, start: number, first: number): CsvRow {
    const { delimiter, keepSpaces } = this.dialect;
    const bare = (from: number, to: number): string =>
      keepSpaces ? text.slice(from, to) : trimSpaces(text.slice(from, to));
    const fields: string[] = [];
    const enclosed: string[] = [];
    let hasStrayQuote = false;
    let fault: CsvRow['fault'];
    for (let at = first; ; ) {
      let stop = find(this.fieldEnd, text, at);
      let field = bare(at, stop);
      if (field.startsWith('"')) {
        const open = text.indexOf('"', at);
        const close = closingQuote(text, open);
        stop = close < 0 ? text.length : find(this.fieldEnd, text, close + 1);
        if (close >= 0 && bare(close + 1, stop) === '') {
          field = text.slice(open + 1, close).replaceAll('""', '"');
          enclosed.push(field);
        } else {
          field = text.slice(open, stop);
          fault = close < 0 ? 'unclosed quote' : 'text after quote';
        }
      } else {
        hasStrayQuote ||= field.includes('"');
      }
      fields.push(field);
      if (stop === text.length || text[stop] === '\n' || text[stop] === '\r') {
        return rowOf(text, start, stop, fields, enclosed, hasStrayQuote, fault);
      }
      at = stop + delimiter.length;
    }
  }
}

/** Old editors end a file with Ctrl-Z. */
export function isBlank(field: string): boolean {
  return field.trim() === '' || field === '\x1a';
}

/** Blank fields may follow the last column. */
export function hasWidth(fields: readonly string[], width: number): boolean {
  return fields.length === width || (fields.length > width && fields.slice(width).every(isBlank));
}

function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

function find(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  return pattern.exec(text)?.index ?? text.length;
}

function rowOf(
  text: string,
  start: number,
  stop: number,
  fields: readonly string[],
  enclosed: readonly string[],
  hasStrayQuote: boolean,
  fault?: CsvRow['fault'],
): CsvRow {
  const isEnded = stop < text.length;
  const end = isEnded ? stop + (text.startsWith('\r\n', stop) ? 2 : 1) : stop;
  return { fields, text: text.slice(start, stop), end, isEnded, enclosed, hasStrayQuote, fault };
}
