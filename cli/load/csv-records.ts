import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseWhole } from 'csv-parse/sync';
import { invalid, messageOf } from '../../lib/data/errors.ts';
import { LIMITS } from '../../lib/data/limits.ts';
import { ignore } from '../../lib/data/runtime/waiting.ts';
import { counted } from '../output.ts';
import { DIALECT, findHeader, type HeaderHints } from './csv-header.ts';
import { countLineEnds } from './decoding.ts';
import type { TextInput } from './input.ts';
import { type BadRecord, quoted, type RecordBatch, type SourceRecord } from './records.ts';

export interface CsvOptions extends HeaderHints {
  readonly keepSpaces?: boolean;
}

type Notify = (message: string) => void;

interface Line {
  readonly record: string[];
  readonly raw: string;
}

export async function* csvRecords(input: TextInput, options: CsvOptions, notify: Notify): AsyncGenerator<RecordBatch> {
  const place = findHeader(input, options);
  if (input.head.slice(0, place.offset).trim() !== '') {
    notify(`${input.name}: the header is on line ${place.line}; what is above it was left out`);
  }
  const dialect: Options = { ...DIALECT, delimiter: place.delimiter, trim: !options.keepSpaces };
  let line = place.line;
  let header: Header | undefined;
  try {
    for await (const lines of parseLines(skip(input.pieces, place.offset), dialect)) {
      const batch: (SourceRecord | BadRecord)[] = [];
      for (const { record, raw } of lines) {
        const breaks = record.reduce((sum, field) => sum + countLineEnds(field), 0);
        if (header === undefined) header = new Header(record, `${input.name}, line ${line}`, notify);
        else if (breaks > 0 && swallowsLines(record, raw, dialect)) batch.push({ line, problem: UNCLOSED_QUOTE });
        else if (header.isRepeatedBy(record)) notify(`${input.name}, line ${line}: left out a repeat of the header`);
        else if (!record.every(isBlank)) batch.push(header.read(record, line));
        line += 1 + breaks;
      }
      yield batch;
    }
  } catch (error) {
    throw error instanceof CsvError ? invalid(`${input.name}, line ${line}: ${describe(error)}`) : error;
  }
}

const UNCLOSED_QUOTE = 'a quote that opens a field is not closed; inside quotes, write " as ""';

function describe(error: CsvError): string {
  if (error.code === 'CSV_QUOTE_NOT_CLOSED') return UNCLOSED_QUOTE;
  if (error.code === 'CSV_MAX_RECORD_SIZE') {
    return `the record is over the mutation size limit of ${LIMITS['mutation size']}, or a quote is not closed`;
  }
  if (!/CLOSING_QUOTE/.test(error.code)) return messageOf(error);
  return 'text follows the quote that closes a field; inside quotes, write " as ""';
}

/** Old editors end a file with Ctrl-Z. */
function isBlank(field: string): boolean {
  return field.trim() === '' || field === '\x1a';
}

/** Stray quotes are taken as typed, as in `5" pipe`. But one that opens a field takes in every line up to the next. */
function swallowsLines(record: readonly string[], raw: string, dialect: Options): boolean {
  if (!record.some((field) => field.startsWith('"'))) return false;
  try {
    parseWhole(raw, { ...dialect, relax_quotes: false });
    return false;
  } catch {
    return true;
  }
}

class Header {
  private readonly typed: readonly string[];
  private readonly names: readonly string[];

  constructor(fields: readonly string[], place: string, notify: Notify) {
    const trimmed = fields.map((field) => field.trim());
    this.typed = trimmed.slice(0, trimmed.findLastIndex((name) => name !== '') + 1);
    this.names = this.typed.map((name, i) => name || `column${i + 1}`);
    const seen = new Set<string>();
    for (const [i, name] of this.names.entries()) {
      if (seen.has(name)) throw invalid(`${place}: two columns are named ${quoted(name)}. Rename one of them`);
      if (this.typed[i] === '') notify(`${place}: column ${i + 1} has no name, and is loaded as ${name}`);
      seen.add(name);
    }
  }

  /** As where files were joined end to end. */
  isRepeatedBy(fields: readonly string[]): boolean {
    return this.typed.every((name, i) => fields[i]?.trim() === name);
  }

  read(values: readonly string[], line: number): SourceRecord | BadRecord {
    const { names } = this;
    if (values.length === names.length) return { line, names, values };
    if (values.length > names.length && values.slice(names.length).every(isBlank)) {
      return { line, names, values: values.slice(0, names.length) };
    }
    return { line, problem: `it has ${counted(values.length, 'field')}, and the header has ${names.length}` };
  }
}

async function* skip(pieces: AsyncIterable<string>, characters: number): AsyncGenerator<string> {
  let left = characters;
  for await (const piece of pieces) {
    if (left < piece.length) yield piece.slice(Math.max(left, 0));
    left -= piece.length;
  }
}

/** The lines that each piece completes. Those before a fault come out before it is thrown. */
async function* parseLines(pieces: AsyncIterable<string>, dialect: Options): AsyncGenerator<Line[]> {
  const lines: Line[] = [];
  const parser = parse({
    ...dialect,
    raw: true,
    max_record_size: LIMITS['mutation size'],
    // With `raw` the parser passes both forms, which its types do not say.
    on_record: (line) => void lines.push(line as unknown as Line),
  }).on('error', ignore);
  async function* step(feed: (done: (fault?: unknown) => void) => void): AsyncGenerator<Line[]> {
    const fault = await new Promise(feed);
    yield lines.splice(0);
    if (fault) throw fault;
  }
  for await (const piece of pieces) yield* step((done) => parser.write(piece, done));
  yield* step((done) => parser.end(done));
}
