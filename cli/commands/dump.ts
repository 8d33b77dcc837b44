import { toText } from '../../lib/base/bytes.ts';
import { invalid } from '../../lib/base/errors.ts';
import type { Client } from '../../lib/client/client.ts';
import { dumpEntries } from '../dump/entries.ts';
import type { Output } from '../dump/output.ts';
import { dumpRecords, type RecordOptions } from '../dump/records.ts';
import { FILE, NUMBER } from '../load/row-mapper.ts';
import { note, print, shellWord } from '../printing/output.ts';
import type { DumpFormat } from '../printing/text-formats.ts';
import { columnList } from '../support/column-list.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export interface DumpOptions extends ConnectionOptions {
  readonly format: DumpFormat | 'parquet';
  readonly authorizations?: string;
  readonly family?: string;
  readonly raw?: boolean;
  readonly records?: boolean;
  readonly row?: string;
  readonly visibilityColumn?: string;
  readonly typed?: boolean;
}

export async function dump(table: string, options: DumpOptions): Promise<void> {
  const { format, family, raw = false } = options;
  const records = recordOptions(options);
  const output: Output = { write: print, note, raw, terminal: process.stdout.isTTY };
  if (format === 'parquet' && output.terminal) {
    throw invalid(`Parquet is not text. Send it to a file, as in > ${shellWord(`${table}.parquet`)}`);
  }
  const authorizations = (options.authorizations ?? '')
    .split(',')
    .map((each) => each.trim())
    .filter(Boolean);
  await withClient(
    options,
    async (client, { user }) => {
      const scan = client.scan(table, { authorizations, columns: family === undefined ? undefined : [{ family }] });
      await (records ? dumpRecords(scan.rows(), records, output) : dumpEntries(scan.batches(), format, output));
      if (options.authorizations === undefined) await noteUnusedAuthorizations(client, user);
    },
    { create: false },
  );
}

function recordOptions({ records, format, row, visibilityColumn, typed }: DumpOptions): RecordOptions | undefined {
  if (!records) {
    if ((row ?? visibilityColumn ?? typed) === undefined) return undefined;
    throw invalid('--row, --visibility-column and --typed shape records, so they need --records');
  }
  if (format === 'entries') throw invalid('--records takes --format jsonl, csv or parquet');
  if (typed && format === 'csv') throw invalid('CSV has no types. --typed takes --format jsonl or parquet');
  if (visibilityColumn?.trim() === '') throw invalid('--visibility-column takes a name, such as label');
  return { format, row: row === undefined ? undefined : idColumns(row), visibilityColumn, typed };
}

function idColumns(list: string): string[] {
  const columns = columnList(list);
  if (columns !== undefined && !columns.includes(NUMBER) && !columns.includes(FILE)) return columns;
  throw invalid(
    `--row takes a name for each part of a row's id, such as --row day,number, and no ${NUMBER} or ${FILE}`,
  );
}

async function noteUnusedAuthorizations(client: Client, user: string): Promise<void> {
  const held = await client.security.getAuthorizations(user);
  if (held.length === 0) return;
  const list = shellWord(held.map(toText).join(','));
  note(`Entries with labels were left out. To read those that ${user} may see, add -s ${list}`);
}
