import { toBytes } from '../../lib/base/bytes.ts';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { checkAborted, ignore } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import { checkLabel, Visibility } from '../../lib/data/visibility.ts';
import { checkEncoding } from '../load/decoding.ts';
import { FileReader, type ReadOptions } from '../load/file-reader.ts';
import { filesOf } from '../load/folders.ts';
import { checkReadable, openFile, untilAborted } from '../load/input.ts';
import { Progress } from '../load/progress.ts';
import { isBad } from '../load/records.ts';
import { FILE, NUMBER } from '../load/row-mapper.ts';
import { openSeekable, type SeekableFile } from '../load/seekable-file.ts';
import { BulkSink } from '../load/sinks/bulk-sink.ts';
import type { Sink } from '../load/sinks/sink.ts';
import { TableSink } from '../load/sinks/table-sink.ts';
import { counted, note } from '../printing/output.ts';
import { columnList } from '../support/column-list.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';
import { interruptSignal } from '../support/stop-signals.ts';

export interface LoadOptions extends ConnectionOptions, Omit<ReadOptions, 'row'> {
  readonly row?: string;
  readonly skipBad?: boolean;
  readonly bulk?: boolean;
}

export async function load(table: string, paths: readonly string[], options: LoadOptions): Promise<void> {
  const reading = readOptions(options);
  const files = paths.flatMap(filesOf);
  if (files.indexOf('-') !== files.lastIndexOf('-')) throw invalid('Standard input (-) can be read only once');
  const sizes = files.map(checkReadable);
  const progress = new Progress(sizes.includes(0) ? 0 : sizes.reduce((sum, size) => sum + size));

  await withClient(options, async (client, { user }) => {
    const { row } = reading;
    if (row.length === 1 && row[0] === NUMBER && (await client.tables.exists(table))) {
      note(
        `warning: rows of ${table} with the same numbers are overwritten. --row ${FILE},${NUMBER} keeps files apart`,
      );
    }
    const signal = interruptSignal();
    const sink: Sink = options.bulk
      ? new BulkSink(client, table, reading.format !== 'entries', progress, signal)
      : new TableSink(client, table);
    const run = new Load(sink, table, progress, signal);
    try {
      await run.addAll(files, reading, options.skipBad ?? false);
      await sink.finish();
    } finally {
      progress.clear();
      await sink.close?.();
    }
    note(run.summary());
    if (options.visibility) await noteIfHidden(client, user, options.visibility).catch(ignore);
  });
}

/** Even root holds no authorizations at first, and would find the table empty. */
async function noteIfHidden({ security }: Client, user: string, label: string): Promise<void> {
  if (Visibility.allows(label, await security.getAuthorizations(user))) return;
  note(`${user} may not read the label ${label}. Grant what it needs with the shell's addauths, then scan with -s`);
}

function readOptions(options: LoadOptions): ReadOptions {
  const { format, row, family, familiesInNames, visibility, visibilityColumn, encoding } = options;
  if (encoding !== undefined) checkEncoding(encoding);
  if (format === 'entries') {
    if ((row ?? family ?? familiesInNames ?? visibility ?? visibilityColumn) === undefined)
      return { ...options, row: [] };
    throw invalid('Entries carry their own keys, so --format entries takes no --row, --family or --visibility');
  }
  if (visibility !== undefined) checkLabel(toBytes(visibility));
  const delimiter = /^(tab|\\t)$/i.test(options.delimiter ?? '') ? '\t' : options.delimiter;
  if (delimiter !== undefined && !/^[^"\r\n]$/u.test(delimiter)) {
    throw invalid(`--delimiter takes one character, such as ";" or tab, not '${delimiter}'`);
  }
  return { ...options, row: rowColumns(row ?? ''), delimiter };
}

function rowColumns(list: string): string[] {
  const columns = columnList(list);
  if (columns !== undefined) return columns;
  throw invalid(`Name the columns that identify a record, such as --row id, or number records with --row ${NUMBER}`);
}

class Load {
  private records = 0;
  private cells = 0;
  private skipped = 0;

  constructor(
    private readonly sink: Sink,
    private readonly table: string,
    private readonly progress: Progress,
    private readonly signal: AbortSignal,
  ) {}

  async addAll(files: readonly string[], options: ReadOptions, skipBad: boolean): Promise<void> {
    // Local, so that the ids that it remembers are freed before the sink finishes.
    const reader = new FileReader(options, (message) => this.progress.note(message));
    try {
      for (const file of files) await this.addFile(reader, file, skipBad);
    } catch (cause) {
      if (!(cause instanceof CumuloError)) throw cause;
      // If the fault is the writer's, this fails with it, and no count is claimed.
      if (this.sink.hasWritten) await this.sink.finish();
      const outcome = this.sink.hasWritten ? `The first ${counted(this.records, 'record')} were` : 'Nothing was';
      const joint = cause.message.includes('\n') ? '. ' : '\n';
      throw new CumuloError(cause.code, `${cause.message}${joint}${outcome} loaded`, { cause });
    }
  }

  summary(): string {
    const skipped = this.skipped === 0 ? '' : `, and left out ${counted(this.skipped, 'record')}`;
    return `Loaded ${counted(this.records, 'record')} (${counted(this.cells, 'cell')}) into ${this.table}${skipped}`;
  }

  private async addFile(reader: FileReader, file: string, skipBad: boolean): Promise<void> {
    const name = file === '-' ? 'standard input' : file;
    const source = openFile(file);
    const chunks = this.progress.counting(untilAborted(source, this.signal));
    const openInPlace = (): Promise<SeekableFile> => openSeekable(file, (bytes) => this.progress.count(bytes));
    const where = ({ place }: { place: number }): string => `${name}, ${reader.unit} ${place}`;
    try {
      for await (const batch of reader.read(name, chunks, checkReadable(file) > 0 ? openInPlace : undefined)) {
        checkAborted(this.signal);
        for (const item of batch) {
          if (isBad(item)) {
            const message = `${where(item)}: ${item.problem}`;
            if (!skipBad) throw invalid(`${message}\nMend it, or leave such records out with --skip-bad`);
            this.skip(message);
          } else if (item.mutation.size === 0) {
            this.skip(`${where(item)}: it has only an id, and a row exists only through its cells`);
          } else {
            await this.sink.add(item);
            this.records++;
            this.cells += item.mutation.size;
          }
        }
        this.progress.update(this.records);
      }
    } finally {
      source.destroy();
    }
  }

  private skip(message: string): void {
    this.skipped++;
    this.progress.note(`left out: ${message}`);
  }
}
