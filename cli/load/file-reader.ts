import { invalid } from '../../lib/base/errors.ts';
import { type CsvOptions, csvRecords } from './csv/records.ts';
import { entryMutations } from './entry-mutations.ts';
import { isParquet, PARQUET_NAME } from './file-kinds.ts';
import { type ByteInput, readText, type TextInput, unpack } from './input.ts';
import { type JsonOptions, jsonRecords } from './json/records.ts';
import type { BadRecord, Notify, RecordBatch, Unit } from './records.ts';
import { type Loadable, type Mapping, NUMBER, RowMapper, wantedColumns } from './row-mapper.ts';
import { copyToSeekable, type SeekableFile } from './seekable-file.ts';

export type LoadFormat = 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'entries';

export interface ReadOptions extends Mapping, Omit<CsvOptions, 'wanted'>, Pick<JsonOptions, 'recordsIn'> {
  readonly format?: LoadFormat;
  readonly encoding?: string;
}

type OpenSeekable = () => Promise<SeekableFile>;
type Batches = AsyncGenerator<readonly (Loadable | BadRecord)[]>;

/** Turns the files of one load into mutations. */
export class FileReader {
  /** What the places in the file that is being read count. */
  unit: Unit = 'line';
  private readonly mapper: RowMapper;
  private readonly notices = new Set<string>();

  constructor(
    private readonly options: ReadOptions,
    private readonly notify: Notify,
  ) {
    this.mapper = new RowMapper(options, notify);
  }

  /** `openSeekable` gives the same bytes in any order, where the source allows that. */
  async *read(name: string, bytes: AsyncIterable<Uint8Array>, openSeekable?: OpenSeekable): Batches {
    const input = await unpack(name, bytes);
    const isNamed = PARQUET_NAME.test(name);
    const { format = isNamed || isParquet(input.start) ? 'parquet' : undefined } = this.options;
    yield* format === 'parquet' ? this.readParquet(input, openSeekable) : this.readTextFile(input);
  }

  private async *readParquet(input: ByteInput, openSeekable: OpenSeekable | undefined): Batches {
    const { name, start } = input;
    if (start.length === 0) throw invalid(`${name} is empty`);
    if (!isParquet(start)) throw invalid(`${name} does not start as Parquet does. If it is text, name its --format`);
    this.checkNotNested(name);
    const { parquetRecords } = await import('./parquet/records.ts');
    // Only the end of a Parquet file says what is in it.
    const file = await (openSeekable === undefined || input.isGzipped ? copyToSeekable(input.chunks) : openSeekable());
    try {
      const records = parquetRecords(name, file, wantedColumns(this.options), (notice) => this.notifyOnce(notice));
      yield* this.mapped(name, 'record', records);
    } finally {
      await file.close();
    }
  }

  private async *readTextFile(bytes: ByteInput): Batches {
    const { format } = this.options;
    // Entries are written in ASCII, so any other byte in them is more likely damage than a code page.
    const { encoding = format === 'entries' ? 'utf-8' : undefined } = this.options;
    const input = await readText(bytes, encoding, this.notify);
    if (format === 'entries') return yield* entryMutations(input);
    if (input.head.trim() === '') throw invalid(`${input.name} is empty`);
    yield* this.mapped(input.name, 'line', this.recordsOf(input));
  }

  private async *mapped(name: string, unit: Unit, batches: AsyncIterable<RecordBatch>): Batches {
    this.unit = unit;
    this.mapper.startFile(name, unit);
    for await (const records of batches) yield records.map((record) => this.mapper.map(record));
  }

  private recordsOf(input: TextInput): AsyncIterable<RecordBatch> {
    const { options } = this;
    const { format = formatOf(input) } = options;
    const wanted = wantedColumns(options);
    if (format === 'json' || format === 'jsonl') {
      const numbered = options.row.includes(NUMBER);
      return jsonRecords(input, { ...options, wanted, numbered, isLines: format === 'jsonl' }, this.notify);
    }
    this.checkNotNested(input.name);
    const delimiter = options.delimiter ?? (format === 'tsv' ? '\t' : undefined);
    return csvRecords(input, { ...options, delimiter, wanted }, this.notify);
  }

  private checkNotNested(name: string): void {
    if (this.options.recordsIn !== undefined) throw invalid(`${name} is not JSON, so it takes no --records-in`);
  }

  /** A folder may hold thousands of files of which the same is true. */
  private notifyOnce(notice: string): void {
    if (!this.notices.has(notice)) this.notify(notice);
    this.notices.add(notice);
  }
}

function formatOf({ name, head }: TextInput): LoadFormat {
  if (/\.(jsonl|ndjson)(\.gz)?$/i.test(name)) return 'jsonl';
  // A header such as `[id],[name]` is not JSON.
  return /\.(geo)?json(\.gz)?$/i.test(name) || /^\s*(\{\s*["}]|\[\s*["{[\]])/.test(head) ? 'json' : 'csv';
}
