// Operations that name folders by Hadoop paths: `file:` within the bridge's folder for files, or `s3a://`.

import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { toText } from '../../../lib/base/bytes.ts';
import { groupBy } from '../../../lib/base/collections.ts';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import type { TableTransferReport } from '../../../lib/client/index.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import type { FileArea } from '../../file-area.ts';
import { checkLoadMap, LOAD_MAP, readLoadMap } from './load-map.ts';
import type { Operation, OperationRequest } from './operation.ts';
import { byId, byName } from './tables.ts';

const FILES_AT_ONCE = 4;

/** The instance has its own list of the buckets that may be read. */
function inBucket(path: string): string | undefined {
  return /^s3a?:\/\//.test(path) ? path.replace(/^s3a/, 's3').replace(/\/*$/, '/') : undefined;
}

function localFolder(files: FileArea, path: string): Promise<string> {
  if (/^(?!file:)\w{2,}:\//.test(path))
    throw invalid(`The bridge cannot use ${path}. Give a file: path in its folder for files`);
  return files.folder(path.replace(/^file:\/+/, '/'));
}

function noteSettings({ warn }: OperationRequest, what: string, { settings }: TableTransferReport): void {
  for (const { key, outcome, reason } of settings) warn(`in ${what}, ${key} was ${outcome}: ${reason}`);
}

async function importPlanned(request: OperationRequest, table: string, tableId: string): Promise<void> {
  const { client, args, files, afterwards } = request;
  const [path, setTime] = [args.text(), args.flag()];
  const prefix = inBucket(path);
  if (prefix !== undefined) {
    // The servers copy only RFiles from a bucket, so there is no map to read, and each file is imported whole.
    const urls = await client.bulk.list(table, prefix, { tableId });
    const staged = await mapLimited(urls, FILES_AT_ONCE, (url) => client.bulk.fetch(table, url, { tableId }));
    return client.bulk.import(table, staged, { tableId, setTime });
  }

  const folder = await localFolder(files, path);
  const parts = await readLoadMap(folder);
  const [splits, properties] = await Promise.all([
    client.tables.listSplits(table, { tableId }),
    client.tables.getProperties(table),
  ]);
  checkLoadMap(parts, table, splits, new Settings(properties).get('table.bulk.max.tablets'));
  const byFile = [...groupBy(parts, ({ file }) => file)];
  const staged = await mapLimited(byFile, FILES_AT_ONCE, async ([name, uses]) => {
    const file = await client.bulk.upload(table, createReadStream(join(folder, name)), { tableId, name });
    return uses.map((use) => ({ ...use, file }));
  });
  await client.bulk.import(table, staged.flat(), { tableId, setTime });
  afterwards(async () => {
    for (const name of [...byFile.map(([name]) => name), LOAD_MAP]) await rm(join(folder, name), { force: true });
  });
}

export const FILE_OPERATIONS = {
  importPlanned: byId(importPlanned),

  importDirectory: byName(async ({ client, args, files, warn }, table) => {
    const [path, failurePath, setTime] = [args.text(), args.text(), args.flag()];
    const source = inBucket(path) ?? (await localFolder(files, path));
    const failureDirectory = inBucket(failurePath) ? undefined : await localFolder(files, failurePath);
    const { failed, notRemoved } = await client.tables.importDirectory(table, source, { failureDirectory, setTime });
    for (const { file, reason } of failed) warn(`did not import ${file} into ${table}: ${reason}`);
    // A caller takes an empty failure folder to mean that everything was imported.
    const unreported = failed.filter(
      ({ file }) => failureDirectory === undefined || notRemoved.some((each) => each.file === file),
    );
    if (unreported.length === 0) return;
    const names = unreported.map(({ file }) => basename(file)).join(', ');
    throw new CumuloError('INTERNAL', `These files failed, and could not be put in ${failurePath}: ${names}`);
  }),

  importTable: byName(async (request, table) => {
    const { client, args, files } = request;
    const [offline] = [args.flag(), args.flag()];
    const folders = await Promise.all(args.rest().map((path) => localFolder(files, toText(path))));
    noteSettings(request, `the import of ${table}`, await client.tables.importTable(table, folders));
    if (offline) await client.tables.offline(table);
  }),

  exportTable: byName(async (request, table) => {
    const folder = await localFolder(request.files, request.args.text());
    noteSettings(request, `the export of ${table}`, await request.client.tables.exportTable(table, folder));
  }),
} satisfies Record<string, Operation>;
