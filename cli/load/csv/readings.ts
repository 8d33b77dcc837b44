import { type LineRole, roleOf } from './line-role.ts';
import { type CsvRow, CsvSplitter, hasWidth, isBlank } from './splitter.ts';

const ROWS_COMPARED = 50;

/** A line near the top of a file, split at one of the delimiters that the file may have. */
export class Reading {
  readonly fields: readonly string[];
  /** The fields that are not blank. */
  readonly names: readonly string[];
  /** How many columns it has as a header. */
  readonly width: number;
  /** Read with the wrong delimiter, or from inside a title, quotes need not pair up. */
  readonly hasFault: boolean;
  private readonly splitter: CsvSplitter;
  private readonly end: number;
  private rowsBelow: (readonly string[])[] | undefined;

  constructor(
    private readonly head: string,
    readonly line: number,
    readonly offset: number,
    readonly delimiter: string,
    quotes: boolean,
  ) {
    this.splitter = new CsvSplitter({ delimiter, quotes, keepSpaces: false, dropsMarks: true });
    this.hasFault = this.splitter.rowAt(head, offset).fault !== undefined;
    ({ fields: this.fields, end: this.end } = this.rowAt(offset));
    this.names = this.fields.filter((field) => !isBlank(field));
    this.width = this.fields.findLastIndex((field) => !isBlank(field)) + 1;
  }

  /** The next rows that are not blank. */
  get below(): readonly (readonly string[])[] {
    if (this.rowsBelow !== undefined) return this.rowsBelow;
    this.rowsBelow = [];
    for (let at = this.end; at < this.head.length && this.rowsBelow.length < ROWS_COMPARED; ) {
      const { fields, end } = this.rowAt(at);
      if (!fields.every(isBlank)) this.rowsBelow.push(fields);
      at = end;
    }
    return this.rowsBelow;
  }

  /** Whether at least half of the rows below have its columns. */
  get headsTable(): boolean {
    const fitting = this.below.filter((fields) => hasWidth(fields, this.width) || fields.length === this.fields.length);
    return fitting.length > 0 && fitting.length * 2 >= this.below.length;
  }

  get role(): LineRole {
    return roleOf(this.fields, this.below);
  }

  get roleOfNext(): LineRole {
    const [next, ...rest] = this.below;
    return rest.length < 2 ? 'unknown' : roleOf(next, rest);
  }

  private rowAt(offset: number): CsvRow {
    const row = this.splitter.rowAt(this.head, offset);
    return row.fault ? this.splitter.withoutQuotes().rowAt(this.head, offset) : row;
  }
}
