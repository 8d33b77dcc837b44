import { invalid } from '../../../lib/base/errors.ts';
import type { TextInput } from '../input.ts';
import { findColumn, listed, type Notify, noSuchColumn } from '../records.ts';
import { Reading } from './readings.ts';
import { NO_DELIMITER } from './splitter.ts';

export interface TableHints {
  /** Columns that the header must name. */
  readonly wanted: readonly string[];
  readonly delimiter?: string;
  /** False if the file has none. */
  readonly header?: boolean;
  readonly headerLine?: number;
  /** Whether quotes enclose values. By default the file shows it. */
  readonly quotes?: boolean;
}

/** The header, or the first record where there is none. */
export interface TableStart {
  readonly line: number;
  /** How many characters come before it. */
  readonly offset: number;
  readonly delimiter: string;
  readonly width: number;
}

const DELIMITERS = [',', ';', '\t', '|'];
const LINES_SEARCHED = 100;
/** How far down a blank line may be the end of titles, rather than a gap between records. */
const TITLE_LINES = 10;

export function findTable(input: TextInput, hints: TableHints, notify: Notify): TableStart {
  const top = new TopLines(input, hints, notify);
  if (hints.header === false) return top.firstRecord();
  const header = hints.wanted.length > 0 ? top.headerByNames() : top.headerByShape();
  if (input.head.slice(0, header.offset).trim() !== '') {
    notify(`${input.name}: the header is on line ${header.line}; what is above it was left out`);
  }
  return header;
}

/** A line's readings, one for each delimiter. */
type Line = readonly Reading[];

/** The lines at which a table may start. */
class TopLines {
  /** Those that are not blank. */
  private readonly lines: readonly Line[];

  constructor(
    private readonly input: TextInput,
    private readonly hints: TableHints,
    private readonly notify: Notify,
  ) {
    const { name, head } = input;
    const { headerLine, quotes = true } = hints;
    const declared = /^"?sep=(.)"?[\r\n]/i.exec(head)?.[1];
    const delimiter = hints.delimiter ?? declared;
    const offsets = [0, ...Array.from(head.matchAll(/\r\n?|\n/g), (end) => end.index + end[0].length)];
    const first = headerLine ?? (declared === undefined ? 1 : 2);
    this.lines = offsets
      .slice(first - 1, headerLine ?? LINES_SEARCHED)
      .map((offset, i) =>
        (delimiter ? [delimiter] : DELIMITERS).map((each) => new Reading(head, first + i, offset, each, quotes)),
      )
      .filter((line) => line.every(({ names }) => names.length > 0));
    if (this.lines.length === 0) throw invalid(`${name} has no header on line ${first}`);
  }

  /** The first line that names the wanted columns. A line with one name is a title, if a wider one follows. */
  headerByNames(): Reading {
    const missing = ({ names }: Reading): string | undefined =>
      this.hints.wanted.find((each) => findColumn(names, each) < 0);
    const naming = this.lines.map((line) => line.filter((each) => missing(each) === undefined));
    const wide = naming.map((line) => line.filter(({ names }) => names.length > 1)).find((line) => line.length > 0);
    const header = wide ? this.onlyOf(likeliest(wide)) : naming.flat()[0];
    if (header !== undefined) return header;
    const [widest] = this.lines.flat().sort((a, b) => b.names.length - a.names.length);
    throw this.refusal(
      widest,
      noSuchColumn(missing(widest) ?? '', widest.names),
      'Name columns of the header, or use --row @number. If that is not the header, use --header-line, --no-header or --delimiter',
    );
  }

  /** With no name to look for, the header is the line that the rows below fit, and it must not look like one of them. */
  headerByShape(): Reading {
    const header = this.wideHeader() ?? this.oneColumn();
    if (this.hints.headerLine !== undefined) return header;
    const { line, role, names } = header;
    const [[top]] = this.lines;
    const asHeader = `--header-line ${line} if this is the header`;
    const asOneColumn = `--header-line ${top.line} if the file has one column`;
    const mayBeOneColumn = top.line < line && !this.followsBlank(header);
    if (role === 'record') {
      const advice = `Use --no-header if the file has none, ${mayBeOneColumn ? `${asOneColumn}, ` : ''}or ${asHeader}`;
      throw this.refusal(header, `this looks like a record, not a header: ${listed(names.slice(0, 5))}`, advice);
    }
    if (header.roleOfNext === 'header') {
      const doubt = 'the line below this header looks like a second header, but is loaded as a record';
      this.note(header, `${doubt}. If it holds the names, use --header-line`);
    }
    if (role === 'header') return header;
    // A title is seldom one word, and names are seldom set off by a comma and a space, as the parts of one value are.
    const typed = this.input.head.slice(header.offset, header.offset + header.fields[0].length + 2);
    if (mayBeOneColumn && (!/\s/.test(top.names[0]) || typed.endsWith(' '))) {
      const problem = `this may be the header, or a value in the column ${listed(top.names)}`;
      throw this.refusal(header, problem, `Use ${asHeader}, or ${asOneColumn}`);
    }
    this.note(header, `taken as the header: ${listed(names.slice(0, 5))}. If it is a record, use --no-header`);
    return header;
  }

  firstRecord(): TableStart {
    const split = likeliest(this.lines[0].filter(({ fields }) => fields.length > 1));
    const first = split.length === 0 || this.isMostlyUnsplit(split[0]) ? this.oneColumn() : this.onlyOf(split);
    return { line: first.line, offset: first.offset, delimiter: first.delimiter, width: first.fields.length };
  }

  /** Undefined if the file has one column, in which a delimiter is part of a value. */
  private wideHeader(): Reading | undefined {
    const [first, ...later] = this.lines
      .map((line) => likeliest(line.filter(isWide)))
      .filter((line) => line.length > 0);
    if (first === undefined) return undefined;
    const [header] = first;
    if (header.headsTable) {
      const rival = later.find(
        ([each]) => this.endsTitles(each) && each.role === 'header' && `${each.names}` !== `${header.names}`,
      );
      if (rival === undefined) return this.onlyOf(first);
      const [{ line }] = rival;
      throw this.refusal(
        header,
        `this may be the header, or a title above the header on line ${line}`,
        `Use --header-line ${header.line} or --header-line ${line}`,
      );
    }
    const belowTitles = later.find(
      ([each]) => each.width > header.width && each.headsTable && (this.endsTitles(each) || each.role === 'header'),
    );
    if (belowTitles !== undefined) return this.onlyOf(belowTitles);
    const isValue = header.line > this.lines[0][0].line && !this.followsBlank(header) && this.isMostlyUnsplit(header);
    return isValue ? undefined : this.onlyOf(first);
  }

  private oneColumn(): Reading {
    const [first] = this.lines;
    // A delimiter that was named, or that ends the first line, holds for the other lines too.
    const known =
      first.length === 1 ? first[0] : first.find(({ fields, names }) => fields.length > 1 && names.length === 1);
    if (known !== undefined) return known;
    const [{ line, offset }] = first;
    if (first.some((each) => [each.fields, ...each.below].some((fields) => fields.length > 1))) {
      this.note(first[0], 'the file is read as one column. If it has more, use --header-line or --delimiter');
    }
    return new Reading(this.input.head, line, offset, NO_DELIMITER, this.hints.quotes ?? true);
  }

  private isMostlyUnsplit({ delimiter }: Reading): boolean {
    const readings = this.lines.flat().filter((each) => each.delimiter === delimiter);
    return readings.filter(({ fields }) => fields.length === 1).length * 2 > readings.length;
  }

  private endsTitles(reading: Reading): boolean {
    return reading.line <= TITLE_LINES && this.followsBlank(reading);
  }

  private followsBlank({ line }: Reading): boolean {
    return !this.lines.some(([each]) => each.line === line - 1);
  }

  private onlyOf([best, rival]: Line): Reading {
    if (rival === undefined) return best;
    const choices = listed([best.delimiter, rival.delimiter], ' or ');
    throw this.refusal(best, `the fields may be separated by ${choices}`, 'Say which with --delimiter');
  }

  private note({ line }: Reading, message: string): void {
    this.notify(`${this.input.name}, line ${line}: ${message}`);
  }

  private refusal({ line }: Reading, problem: string, advice: string): Error {
    return invalid(`${this.input.name}, line ${line}: ${problem}\n${advice}`);
  }
}

/** The first of two columns may be an index without a name. */
function isWide({ names, fields, width }: Reading): boolean {
  return names.length > 1 || (width === 2 && fields.length === 2);
}

/** Of the readings of one line, those whose quotes pair up, then those that the rows below fit, then the widest. */
function likeliest(readings: Line): Line {
  const preferring = (all: Line, test: (each: Reading) => boolean): Line =>
    all.length > 1 && all.some(test) ? all.filter(test) : all;
  const fitting = preferring(
    preferring(readings, ({ hasFault }) => !hasFault),
    ({ headsTable }) => headsTable,
  );
  const most = Math.max(...fitting.map(({ names }) => names.length));
  return fitting.filter(({ names }) => names.length === most);
}
