import { mkdir, rm, rmdir } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { toBytes } from '../../base/bytes.ts';
import { sumOf } from '../../base/collections.ts';
import { invalid } from '../../base/errors.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import type { TableCalls } from '../admin/table-types.ts';
import type { Session } from '../session.ts';
import { describeTable } from '../table-ids.ts';
import { Bulk } from '../writing/bulk.ts';
import { cannot, checkLocal, namesIn, RFILE_EXTENSION, writeNewFile } from './disk.ts';
import { ARCHIVE_NAME, encodeArchive } from './export-archive.ts';
import type { TabletDescription } from './export-tablets.ts';
import { exportedSettings } from './exported-settings.ts';
import type { TableTransferReport, TransferOptions } from './types.ts';

const LIST_NAME = 'distcp.txt';

export async function exportTable(
  session: Session,
  tables: TableCalls,
  table: string,
  directory: string,
  options: TransferOptions = {},
): Promise<TableTransferReport> {
  const { signal, onProgress } = options;
  const found = await describeTable(session, table, options);
  const kept = { signal, tableId: found.id };
  if (found.online) throw invalid(`Table is not offline: ${table}. Take it offline, or export an offline clone`);
  const instance = await session.call('instance.info', {}, options);
  const { modules } = await session.call('extensions.list', {}, options);
  const { notes, ...settings } = exportedSettings(await tables.getPropertyLevels(table, kept), modules);
  const total = (await tables.listTablets(table, kept)).length;

  const folder = await ExportFolder.open(directory);
  const tablets: TabletDescription[] = [];
  try {
    for await (const { start, end, time, file } of new Bulk(session).export(table, kept)) {
      const name = `A${String(tablets.length).padStart(7, '0')}${RFILE_EXTENSION}`;
      if (file !== undefined) await folder.write(name, file.content());
      const files = file === undefined ? [] : [{ name, size: file.size, entries: file.entries }];
      tablets.push({ rows: { after: start, through: end }, time, files });
      onProgress?.({ step: 'download', done: tablets.length, total });
    }
    const listed = [...folder.written, resolve(directory, ARCHIVE_NAME)];
    await folder.write(LIST_NAME, toBytes(listed.map((path) => `${pathToFileURL(path)}\n`).join('')));
    // Last, so that a folder which was cut short cannot be imported.
    await folder.write(ARCHIVE_NAME, encodeArchive({ instance, table: found, tablets, ...settings }));
  } catch (error) {
    await folder.discard();
    throw error;
  }
  const files = tablets.flatMap((tablet) => tablet.files);
  return { tablets: tablets.length, files: files.length, bytes: sumOf(files, ({ size }) => size), settings: notes };
}

class ExportFolder {
  readonly written: string[] = [];

  private constructor(
    private readonly directory: string,
    private readonly isNew: boolean,
  ) {}

  static async open(directory: string): Promise<ExportFolder> {
    checkLocal(directory);
    const created = await mkdir(directory, { recursive: true }).catch((error: unknown) => {
      throw cannot(`create the folder ${directory}`, error);
    });
    // Accumulo's import would take away any other RFile as well.
    const taken = (await namesIn(directory)).find(
      (name) => name === ARCHIVE_NAME || name === LIST_NAME || name.endsWith(RFILE_EXTENSION),
    );
    if (taken !== undefined) throw invalid(`${directory} already holds ${taken}. Export to a new folder`);
    return new ExportFolder(directory, created !== undefined);
  }

  async write(name: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
    const path = resolve(this.directory, name);
    await writeNewFile(path, content);
    this.written.push(path);
  }

  async discard(): Promise<void> {
    for (const path of this.written) await rm(path).catch(ignore);
    if (this.isNew) await rmdir(this.directory).catch(ignore);
  }
}
