import { invalid } from '../../lib/data/errors.ts';
import { type CsvOptions, csvRecords } from './csv-records.ts';
import { entryMutations } from './entry-mutations.ts';
import { readText, type TextInput } from './input.ts';
import { jsonRecords } from './json-records.ts';
import type { BadRecord, RecordBatch } from './records.ts';
import { type Loadable, type Mapping, RowMapper, wantedColumns } from './row-mapper.ts';

export type LoadFormat = 'csv' | 'tsv' | 'json' | 'jsonl' | 'entries';

export interface ReadOptions extends Mapping, Omit<CsvOptions, 'wanted'> {
  readonly format?: LoadFormat;
  readonly encoding?: string;
}

/** Turns the files of one load into mutations. */
export class FileReader {
  private readonly mapper: RowMapper;

  constructor(
    private readonly options: ReadOptions,
    private readonly notify: (message: string) => void,
  ) {
    this.mapper = new RowMapper(options, notify);
  }

  async *read(name: string, bytes: AsyncIterable<Uint8Array>): AsyncGenerator<readonly (Loadable | BadRecord)[]> {
    const input = await readText(name, bytes, this.options.encoding);
    if (this.options.format === 'entries') return yield* entryMutations(input);
    if (input.head.trim() === '') throw invalid(`${name} is empty`);
    this.mapper.startFile(name);
    for await (const records of this.recordsOf(input)) yield records.map((record) => this.mapper.map(record));
  }

  private recordsOf(input: TextInput): AsyncIterable<RecordBatch> {
    const { options } = this;
    const { format = looksLikeJson(input) ? 'json' : 'csv' } = options;
    if (format === 'json' || format === 'jsonl') return jsonRecords(input);
    const delimiter = options.delimiter ?? (format === 'tsv' ? '\t' : undefined);
    return csvRecords(input, { ...options, delimiter, wanted: wantedColumns(options) }, this.notify);
  }
}

/** A header such as `[id],[name]` is not JSON. */
function looksLikeJson({ name, head }: TextInput): boolean {
  return /\.(json|jsonl|ndjson)(\.gz)?$/i.test(name) || /^\s*(\{\s*["}]|\[\s*["{[\]])/.test(head);
}
