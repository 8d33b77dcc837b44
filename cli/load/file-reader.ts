import { invalid } from '../../lib/base/errors.ts';
import { type CsvOptions, csvRecords } from './csv/records.ts';
import { entryMutations } from './entry-mutations.ts';
import { readText, type TextInput } from './input.ts';
import { type JsonOptions, jsonRecords } from './json/records.ts';
import type { BadRecord, Notify, RecordBatch } from './records.ts';
import { type Loadable, type Mapping, NUMBER, RowMapper, wantedColumns } from './row-mapper.ts';

export type LoadFormat = 'csv' | 'tsv' | 'json' | 'jsonl' | 'entries';

export interface ReadOptions extends Mapping, Omit<CsvOptions, 'wanted'>, Pick<JsonOptions, 'recordsIn'> {
  readonly format?: LoadFormat;
  readonly encoding?: string;
}

/** Turns the files of one load into mutations. */
export class FileReader {
  private readonly mapper: RowMapper;

  constructor(
    private readonly options: ReadOptions,
    private readonly notify: Notify,
  ) {
    this.mapper = new RowMapper(options, notify);
  }

  async *read(name: string, bytes: AsyncIterable<Uint8Array>): AsyncGenerator<readonly (Loadable | BadRecord)[]> {
    const { format } = this.options;
    // Entries are written in ASCII, so any other byte in them is more likely damage than a code page.
    const { encoding = format === 'entries' ? 'utf-8' : undefined } = this.options;
    const input = await readText(name, bytes, encoding, this.notify);
    if (format === 'entries') return yield* entryMutations(input);
    if (input.head.trim() === '') throw invalid(`${name} is empty`);
    this.mapper.startFile(name);
    for await (const records of this.recordsOf(input)) yield records.map((record) => this.mapper.map(record));
  }

  private recordsOf(input: TextInput): AsyncIterable<RecordBatch> {
    const { options } = this;
    const { format = formatOf(input) } = options;
    const wanted = wantedColumns(options);
    if (format === 'json' || format === 'jsonl') {
      const numbered = options.row.includes(NUMBER);
      return jsonRecords(input, { ...options, wanted, numbered, isLines: format === 'jsonl' }, this.notify);
    }
    if (options.recordsIn !== undefined) throw invalid(`${input.name} is not JSON, so it takes no --records-in`);
    const delimiter = options.delimiter ?? (format === 'tsv' ? '\t' : undefined);
    return csvRecords(input, { ...options, delimiter, wanted }, this.notify);
  }
}

function formatOf({ name, head }: TextInput): LoadFormat {
  if (/\.(jsonl|ndjson)(\.gz)?$/i.test(name)) return 'jsonl';
  // A header such as `[id],[name]` is not JSON.
  return /\.(geo)?json(\.gz)?$/i.test(name) || /^\s*(\{\s*["}]|\[\s*["{[\]])/.test(head) ? 'json' : 'csv';
}
