import { randomBytes } from 'node:crypto';
import { CumuloError, hasCode, invalid, messageOf } from '../../lib/base/errors.ts';
import type { Client } from '../../lib/client/client.ts';
import { temporaryName } from '../../lib/client/files/temporary-name.ts';
import type { ImportDirectoryReport, TableTransferReport, TransferOptions } from '../../lib/client/files/types.ts';
import { counted, note } from '../printing/output.ts';
import { StatusLine } from '../printing/status-line.ts';
import { type Access, type ConnectionOptions, withClient } from '../support/connection.ts';
import { interruptSignal } from '../support/stop-signals.ts';

export interface BulkImportOptions extends ConnectionOptions {
  readonly failures?: string;
  readonly setTime?: boolean;
  readonly keep?: boolean;
}

const STEPS = { upload: ['Uploaded', 'file'], attach: ['Filled', 'tablet'], download: ['Exported', 'tablet'] };

export async function exportTable(table: string, directory: string, options: ConnectionOptions): Promise<void> {
  await transfer(
    options,
    { create: false },
    async (client, watch) => {
      const { tables } = client;
      const tableId = (await tables.ids()).get(table);
      if (tableId === undefined) throw new CumuloError('TABLE_DOESNT_EXIST', `Table ${table} does not exist`);
      return (await tables.isOnline(table, { tableId }))
        ? exportClone(client, table, tableId, directory, watch)
        : tables.exportTable(table, directory, { ...watch, tableId });
    },
    (report) => note(`Exported ${table} to ${directory}: ${summarize(report)}`),
  );
}

export async function importTable(table: string, directories: string[], options: ConnectionOptions): Promise<void> {
  await transfer(
    options,
    {},
    (client, watch) => client.tables.importTable(table, directories, watch),
    (report) => note(`Imported ${table}: ${summarize(report)}`),
  );
}

export async function bulkImport(table: string, source: string, options: BulkImportOptions): Promise<void> {
  const { failures: failureDirectory, setTime, keep } = options;
  await transfer(
    options,
    { create: false },
    (client, watch) => client.tables.importDirectory(table, source, { ...watch, failureDirectory, setTime, keep }),
    (report) => tellOfImport(table, source, report),
  );
}

function tellOfImport(table: string, source: string, report: ImportDirectoryReport): void {
  const { imported, failed, ignored, notRemoved, resumed } = report;
  if (imported.length + failed.length === 0) {
    throw invalid(`${source} holds no RFiles\nTheir names must end in .rf, and folders within it are not searched`);
  }
  if (resumed !== undefined) note('Finished an earlier import that was cut short');
  for (const file of ignored) note(`left alone: ${file} does not end in .rf`);
  for (const { file, reason } of failed) note(`failed: ${file}\n  ${reason}`);
  for (const { file, reason } of notRemoved) note(`warning: ${file} is still there: ${reason}`);
  const failures = failed.length === 0 ? '' : `, and ${counted(failed.length, 'file')} failed`;
  note(`Imported ${counted(imported.length, 'file')} into ${resumed?.table ?? table}${failures}`);
  if (failed.length > 0) process.exitCode = 1;
}

/**
 * Shows progress, and turns Ctrl-C into an abort, after which the work clears away what it began. It tells of the result
 * before it disconnects, which can be slow: a command that is killed then must not look as if it had not finished.
 */
function transfer<T>(
  options: ConnectionOptions,
  access: Access,
  work: (client: Client, watch: TransferOptions) => Promise<T>,
  tell: (report: T) => void,
): Promise<void> {
  const status = new StatusLine();
  const onProgress: TransferOptions['onProgress'] = ({ step, done, total }) =>
    status.show(() => `${STEPS[step][0]} ${done.toLocaleString('en-US')} of ${counted(total, STEPS[step][1])}`);
  const run = (client: Client): Promise<void> =>
    work(client, { signal: interruptSignal(), onProgress })
      .finally(() => status.clear())
      .then(tell);
  return withClient(options, run, access);
}

/** The table stays in use: the export is of a clone, which copies no data. */
async function exportClone(
  { tables }: Client,
  table: string,
  tableId: string,
  directory: string,
  watch: TransferOptions,
): Promise<TableTransferReport> {
  const suffix = `_exporting_${randomBytes(4).toString('hex')}`;
  const clone = temporaryName(table, suffix);
  try {
    // Without the signal: a call that is no longer waited for could create the clone after it has been deleted.
    await tables.clone(table, clone, { offline: true, tableId });
    return await tables.exportTable(clone, directory, watch);
  } finally {
    await tables.delete(clone, { purge: true }).catch((error: unknown) => {
      if (!hasCode(error, 'TABLE_DOESNT_EXIST')) note(`warning: delete the table ${clone}: ${messageOf(error)}`);
    });
  }
}

/** Lists the settings that need a look, and returns the sizes. */
function summarize({ tablets, files, bytes, settings }: TableTransferReport): string {
  for (const { key, value, outcome, reason } of settings) note(`${outcome}: ${key}=${value}\n  ${reason}`);
  return `${counted(tablets, 'tablet')}, ${counted(files, 'file')}, ${counted(bytes, 'byte')}`;
}
