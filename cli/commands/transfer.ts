import { randomBytes } from 'node:crypto';
import type { Client } from '../../lib/client/client.ts';
import type { TableTransferReport, TransferOptions } from '../../lib/client/files/types.ts';
import { hasCode, invalid, messageOf } from '../../lib/data/errors.ts';
import { LIMITS } from '../../lib/data/limits.ts';
import { type Access, type ConnectionOptions, withClient } from '../connection.ts';
import { counted, note } from '../output.ts';
import { StatusLine } from '../status-line.ts';
import { interruptSignal } from '../stop-signals.ts';

export interface BulkImportOptions extends ConnectionOptions {
  readonly failures?: string;
  readonly setTime?: boolean;
  readonly keep?: boolean;
}

const STEPS = { upload: ['Uploaded', 'file'], attach: ['Filled', 'tablet'], download: ['Exported', 'tablet'] };

export async function exportTable(table: string, directory: string, options: ConnectionOptions): Promise<void> {
  const report = await transfer(options, { create: false }, async (client, watch) =>
    (await client.tables.isOnline(table))
      ? exportClone(client, table, directory, watch)
      : client.tables.exportTable(table, directory, watch),
  );
  note(`Exported ${table} to ${directory}: ${summarize(report)}`);
}

export async function importTable(table: string, directories: string[], options: ConnectionOptions): Promise<void> {
  const report = await transfer(options, {}, (client, watch) => client.tables.importTable(table, directories, watch));
  note(`Imported ${table}: ${summarize(report)}`);
}

export async function bulkImport(table: string, source: string, options: BulkImportOptions): Promise<void> {
  const { failures: failureDirectory, setTime, keep } = options;
  const { imported, failed, ignored, notRemoved } = await transfer(options, { create: false }, (client, watch) =>
    client.tables.importDirectory(table, source, { ...watch, failureDirectory, setTime, keep }),
  );
  if (imported.length + failed.length === 0) {
    throw invalid(`${source} holds no RFiles\nTheir names must end in .rf, and folders within it are not searched`);
  }
  for (const file of ignored) note(`left alone: ${file} does not end in .rf`);
  for (const { file, reason } of failed) note(`failed: ${file}\n  ${reason}`);
  for (const { file, reason } of notRemoved) note(`warning: ${file} is still there: ${reason}`);
  const failures = failed.length === 0 ? '' : `, and ${counted(failed.length, 'file')} failed`;
  note(`Imported ${counted(imported.length, 'file')} into ${table}${failures}`);
  if (failed.length > 0) process.exitCode = 1;
}

/** Shows progress, and turns Ctrl-C into an abort, after which the work clears away what it began. */
function transfer<T>(
  options: ConnectionOptions,
  access: Access,
  work: (client: Client, watch: TransferOptions) => Promise<T>,
): Promise<T> {
  const status = new StatusLine();
  const onProgress: TransferOptions['onProgress'] = ({ step, done, total }) =>
    status.show(() => `${STEPS[step][0]} ${done.toLocaleString('en-US')} of ${counted(total, STEPS[step][1])}`);
  const run = (client: Client): Promise<T> =>
    work(client, { signal: interruptSignal(), onProgress }).finally(() => status.clear());
  return withClient(options, run, access);
}

/** The table stays in use: the export is of a clone, which copies no data. */
async function exportClone(
  { tables }: Client,
  table: string,
  directory: string,
  watch: TransferOptions,
): Promise<TableTransferReport> {
  const suffix = `_exporting_${randomBytes(4).toString('hex')}`;
  const clone = table.slice(0, LIMITS['name length'] - suffix.length) + suffix;
  try {
    // Without the signal: a call that is no longer waited for could create the clone after it has been deleted.
    await tables.clone(table, clone, { offline: true });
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
