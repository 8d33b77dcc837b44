import { invalid } from '../../../lib/base/errors.ts';
import { counted } from '../../printing/output.ts';
import { countLineEnds } from '../decoding.ts';
import { skip, type TextInput } from '../input.ts';
import { type BadRecord, type Notify, quoted, type RecordBatch, type SourceRecord } from '../records.ts';
import { findTable, type TableHints } from './header.ts';
import { QuotingJudge } from './quoting.ts';
import { type NumberedRow, RowReader } from './rows.ts';
import { type CsvRow, CsvSplitter, hasWidth, isBlank } from './splitter.ts';

export interface CsvOptions extends TableHints {
  readonly keepSpaces?: boolean;
}

const UNCLOSED_QUOTE = 'a quote that opens a field is not closed';
const TOTAL = /^((grand|sub) ?)?(totals?|sum):?$/i;
const QUOTE_CURE = 'Inside quotes, write " as "". If quotes are text in this file, use --no-quotes';

export async function* csvRecords(input: TextInput, options: CsvOptions, notify: Notify): AsyncGenerator<RecordBatch> {
  const { name } = input;
  const { header: hasHeader = true, quotes, keepSpaces = false } = options;
  const { line: firstLine, offset, delimiter, width } = findTable(input, options, notify);
  const dropsMarks = input.isMarked && !keepSpaces;
  const splitter = new CsvSplitter({ delimiter, quotes: quotes ?? true, keepSpaces, dropsMarks });
  const judge = quotes === undefined ? new QuotingJudge(splitter, width, notify) : undefined;
  const reader = new RowReader({ name, pieces: skip(input.pieces, offset), firstLine, hasHeader }, splitter, judge);
  let columns = hasHeader ? undefined : new Columns(Array(width).fill(''), false);
  let last: NumberedRow | undefined;

  function recordOf({ line, row }: NumberedRow): SourceRecord | BadRecord | undefined {
    const { fields, fault } = row;
    // Where spaces are kept, so is what follows a closing quote, as in `"a" ,b`.
    if (fault === 'unclosed quote' || (fault && !keepSpaces)) {
      const problem = fault === 'unclosed quote' ? UNCLOSED_QUOTE : 'text follows the quote that closes a field';
      throw invalid(`${name}, line ${line}: ${problem}\n${QUOTE_CURE}`);
    }
    if (columns === undefined) {
      columns = Columns.ofHeader(fields, `${name}, line ${line}`, notify);
    } else if (fault && countLineEnds(row.text) > 0) {
      return { place: line, problem: `${UNCLOSED_QUOTE}. ${QUOTE_CURE}` };
    } else if (columns.isRepeatedBy(fields)) {
      notify(`${name}, line ${line}: left out a repeat of the header`);
    } else if (!fields.every(isBlank)) {
      if (row.text.startsWith('\ufeff') && !fields[0].startsWith('\ufeff')) {
        notify(`${name}, line ${line}: left out a byte-order mark, as where files were joined`);
      }
      last = { line, row };
      return columns.read(row, line);
    }
    return undefined;
  }

  for await (const rows of reader.batches()) {
    const batch: (SourceRecord | BadRecord)[] = [];
    try {
      for (const row of rows) {
        const record = recordOf(row);
        if (record !== undefined) batch.push(record);
      }
    } finally {
      // The records before a fault come out before it is thrown.
      yield batch;
    }
  }
  const label = last?.row.fields.find((field) => !isBlank(field)) ?? '';
  if (TOTAL.test(label)) {
    notify(`${name}, line ${last?.line}: ${quoted(label)} may be a line of totals, but is loaded as a record`);
  }
}

class Columns {
  private readonly names: readonly string[];

  constructor(
    private readonly typed: readonly string[],
    private readonly hasHeader: boolean,
  ) {
    this.names = typed.map((name, i) => name || `column${i + 1}`);
  }

  static ofHeader(fields: readonly string[], place: string, notify: Notify): Columns {
    const trimmed = fields.map((field) => field.trim());
    const columns = new Columns(trimmed.slice(0, trimmed.findLastIndex((name) => name !== '') + 1), true);
    const seen = new Set<string>();
    for (const [i, name] of columns.names.entries()) {
      if (seen.has(name)) {
        throw invalid(
          `${place}: two columns are named ${quoted(name)}. Rename one, or use --no-header if this is a record`,
        );
      }
      if (trimmed[i] === '') notify(`${place}: column ${i + 1} has no name, and is loaded as ${name}`);
      seen.add(name);
    }
    return columns;
  }

  /** As where files were joined end to end. */
  isRepeatedBy(fields: readonly string[]): boolean {
    const { typed } = this;
    return this.hasHeader && typed.every((name, i) => fields[i]?.trim() === name) && hasWidth(fields, typed.length);
  }

  read({ fields, enclosed }: CsvRow, line: number): SourceRecord | BadRecord {
    const { names } = this;
    if (fields.length === names.length) return { place: line, names, values: fields };
    if (hasWidth(fields, names.length)) return { place: line, names, values: fields.slice(0, names.length) };
    const expected = `the ${this.hasHeader ? 'header' : 'first line'} has ${names.length}`;
    const mayHideFields = enclosed.length > 0 && (fields.length < names.length || enclosed.some(countLineEnds));
    const hint = mayHideFields ? '. If its quotes are text, use --no-quotes' : '';
    return { place: line, problem: `it has ${counted(fields.length, 'field')}, and ${expected}${hint}` };
  }
}
