import { invalid } from '../../../lib/base/errors.ts';
import type { Notify } from '../records.ts';
import { type CsvRow, type CsvSplitter, hasWidth, isBlank } from './splitter.ts';

/** What a row's quotes show of the program that wrote the file. `harmless` ones could be text, but hardly are. */
type Evidence = 'quoting' | 'text' | 'either' | 'harmless' | 'none';

const ROWS_REMEMBERED = 100;
const LINES_COMPARED = 100;

/**
 * Decides whether a file's quotes enclose values or are text.
 *
 * Excel and Python quote a TSV as they do a CSV, while databases and scripts write its values as they are. Read the
 * first way, a file of the second kind loses quotes, and all the records between two quotes that seem to pair up. So at
 * the first field that opens with a quote, the rows ahead are read both ways. A row that makes sense only with quoting
 * settles it. Failing that, so does a row of a TSV that makes sense only without. Otherwise quoting is assumed, and
 * each later row is watched: one that makes as much sense either way stops the load.
 */
export class QuotingJudge {
  private verdict: 'open' | 'assumed' | 'settled' = 'open';
  private readonly plain: CsvSplitter;
  private readonly isTsv: boolean;
  private readonly records: (readonly string[])[] = [];
  private sawStrayQuote = false;
  private notified = false;

  constructor(
    splitter: CsvSplitter,
    private readonly width: number,
    private readonly notify: Notify,
  ) {
    this.plain = splitter.withoutQuotes();
    this.isTsv = splitter.dialect.delimiter === '\t';
  }

  looksAheadOf(row: CsvRow): boolean {
    return this.verdict === 'open' && (row.enclosed.length > 0 || row.fault !== undefined);
  }

  /** Call it with each row in turn. It is true at most once: that row and the rest must be read without quoting. */
  findsText(row: CsvRow, isHeader: boolean, ahead: () => readonly CsvRow[], place: () => string): boolean {
    // A writer that puts quotes around a column's name puts them around values too.
    if (isHeader && row.enclosed.length > 0 && !row.fault && !spansLines(row)) this.verdict = 'settled';
    if (this.verdict === 'settled') return false;
    if (!isHeader) this.remember(row);
    this.sawStrayQuote ||= row.hasStrayQuote;
    if (this.verdict === 'open') {
      if (!this.looksAheadOf(row)) return false;
      const rows = ahead();
      for (const each of rows) this.remember(each);
      const shown = new Set([row, ...rows].map((each) => this.evidenceOf(each)));
      const isText = this.isTsv && shown.has('text') && !shown.has('quoting');
      if (isText) this.notify(`${place()}: quotes in this file are kept as text. If they enclose values, use --quotes`);
      this.verdict = isText || shown.has('quoting') ? 'settled' : 'assumed';
      if (this.verdict === 'settled') return isText;
    }
    if (!row.fault) this.watch(row, place);
    return false;
  }

  private watch(row: CsvRow, place: () => string): void {
    const evidence = this.evidenceOf(row);
    const doubt = (problem: string): Error =>
      invalid(
        `${place()}: ${problem}\nUse --no-quotes if quotes are text in this file, or --quotes if they enclose values`,
      );
    if (evidence === 'quoting') {
      this.verdict = 'settled';
    } else if (evidence === 'either' || evidence === 'text') {
      throw doubt('the quote that opens a field here takes in lines that look like records');
    } else if (this.isTsv && this.sawStrayQuote) {
      throw doubt('some quotes in this file seem to enclose values, and others to be text');
    } else if (evidence === 'harmless' && !this.notified) {
      if (!spansLines(row) && !(this.isTsv && row.enclosed.some(needsNoQuotes))) return;
      this.notified = true;
      this.notify(`${place()}: quotes are taken to enclose a value. If they are part of the text, use --no-quotes`);
    }
  }

  private remember({ fields }: CsvRow): void {
    if (this.records.length === ROWS_REMEMBERED) return;
    if (hasWidth(fields, this.width) && !fields.every(isBlank)) this.records.push(fields);
  }

  private evidenceOf(row: CsvRow): Evidence {
    const { width } = this;
    const { delimiter } = this.plain.dialect;
    if (row.fault) return hasWidth(this.plain.rowAt(row.text, 0).fields, width) ? 'text' : 'none';
    if (row.enclosed.length === 0 || !hasWidth(row.fields, width)) return 'none';
    if (row.enclosed.some((value) => value.includes('"'))) return 'quoting';
    const lines = this.linesOf(row);
    if (!hasWidth(lines[0], width) || !hasWidth(lines[lines.length - 1], width)) return 'quoting';
    if (lines.length === 1 || width === 1) return 'harmless';

    const numbered = this.numberedColumns();
    const likeRecords = lines.filter((fields) => hasWidth(fields, width) && isLikeRecord(fields, numbered)).length;
    if (likeRecords * 2 <= lines.length) return 'harmless';
    // Unlike tabs, commas are common in prose, where a space follows them and two lines often have as many.
    const isSpaced = row.enclosed.every((value) =>
      value
        .split(delimiter)
        .slice(1)
        .every((part) => /^(\s|$)/.test(part)),
    );
    if (!this.isTsv && (isSpaced || (lines.length === 2 && numbered.length === 0))) return 'harmless';
    // A list or table that was pasted into a cell can line up with the first or last column, but not with another.
    const column = row.fields.findIndex((field) => /[\r\n]/.test(field));
    return likeRecords === lines.length && lines.length > 2 && column > 0 && column < width - 1 ? 'text' : 'either';
  }

  /** The row's first lines and its last, read without quoting, and less those that are blank. */
  private linesOf({ text }: CsvRow): (readonly string[])[] {
    const lines = text.split(/\r\n?|\n/, LINES_COMPARED);
    if (lines.length === LINES_COMPARED)
      lines.push(text.slice(Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r')) + 1));
    return lines.map((line) => this.plain.rowAt(line, 0).fields).filter((fields) => !fields.every(isBlank));
  }

  /** The columns, such as ids and years, that have a digit in every record seen. */
  private numberedColumns(): number[] {
    return Array.from({ length: this.width }, (_, column) => column).filter(
      (column) =>
        this.records.length > 0 &&
        this.records.every((fields) => /\d/.test(fields[column]) && !/[\r\n]/.test(fields[column])),
    );
  }
}

/** A value may be missing, except the first. */
function isLikeRecord(fields: readonly string[], numbered: readonly number[]): boolean {
  return numbered.every((column) => /\d/.test(fields[column]) || (column > 0 && isBlank(fields[column])));
}

function spansLines({ text }: CsvRow): boolean {
  return /[\r\n]/.test(text);
}

/** Excel quotes a value with a comma even between tabs. */
function needsNoQuotes(value: string): boolean {
  return !value.includes(',');
}
