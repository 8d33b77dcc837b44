import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { toBytes } from '../../data/bytes.ts';
import { CumuloError, hasCode, invalid, withNote } from '../../data/errors.ts';
import { Bulk } from '../bulk.ts';
import type { Session } from '../session.ts';
import { keptToTable } from '../table-ids.ts';
import type { Tables } from '../tables.ts';
import { contentOf, moveFile, namesIn, RFILE_EXTENSION, reasonOf, regularFile, writeNewFile } from './disk.ts';
import { stageEach, whileAttaching } from './staging.ts';
import type { FileProblem, ImportDirectoryOptions, ImportDirectoryReport } from './types.ts';

/** Where the files of one import come from. */
interface Source {
  readonly files: readonly string[];
  readonly ignored: readonly string[];
  stage(file: string): Promise<string>;
  /** Clears away what has been dealt with, and returns what it could not. */
  tidy(imported: readonly string[], failed: readonly FileProblem[]): Promise<FileProblem[]>;
}

export async function importDirectory(
  session: Session,
  tables: Tables,
  table: string,
  directory: string,
  given: ImportDirectoryOptions = {},
): Promise<ImportDirectoryReport> {
  const { failureDirectory, setTime } = given;
  if (failureDirectory !== undefined && (await namesIn(failureDirectory)).length > 0)
    throw invalid(`The failure directory ${failureDirectory} must be empty`);
  const kept = await keptToTable(session, table, given);
  const options = { ...given, ...kept };
  if (!(await tables.isOnline(table, kept))) throw new CumuloError('TABLE_OFFLINE', `Table ${table} is offline`);
  const bulk = new Bulk(session);
  const source = await (directory.startsWith('s3://') ? inBucket : inFolder)(bulk, table, directory, options);

  const outcomes = await stageEach(source.files, options, (file) =>
    source.stage(file).then(
      (staged) => ({ file, staged }),
      (error: unknown) => {
        if (!isFaultOfFile(error)) throw error;
        return { file, reason: error.message };
      },
    ),
  ).catch((error: unknown) => {
    throw withNote(error, 'Nothing was imported, and every file is still in place');
  });
  const ready = outcomes.filter((outcome) => 'staged' in outcome);
  const failed = outcomes.filter((outcome) => 'reason' in outcome);
  const staged = ready.map(({ staged }) => staged);
  await bulk.import(table, staged, { ...whileAttaching(options), ...kept, setTime }).catch((error: unknown) => {
    throw withNote(error, 'Every file is still in place');
  });
  const imported = ready.map(({ file }) => file);
  return { imported, failed, ignored: source.ignored, notRemoved: await source.tidy(imported, failed) };
}

function isFaultOfFile(error: unknown): error is CumuloError {
  return hasCode(error, 'CORRUPT', 'UNSUPPORTED', 'LIMIT_EXCEEDED', 'OBJECT_MISSING', 'INVALID_ARGUMENT');
}

async function inFolder(
  bulk: Bulk,
  table: string,
  directory: string,
  { signal, tableId, keep = false, failureDirectory }: ImportDirectoryOptions,
): Promise<Source> {
  const paths = (await namesIn(directory)).map((name) => join(directory, name));
  const uploadedVersions = new Map<string, string>();
  return {
    files: paths.filter((path) => path.endsWith(RFILE_EXTENSION)),
    ignored: paths.filter((path) => !path.endsWith(RFILE_EXTENSION)),
    async stage(path) {
      uploadedVersions.set(path, await versionOf(path));
      return bulk.upload(table, contentOf(path), { signal, tableId, name: path });
    },
    async tidy(imported, failed) {
      const left: FileProblem[] = [];
      const attempt = (file: string, work: Promise<void>): Promise<unknown> =>
        work.catch((error: unknown) => left.push({ file, reason: reasonOf(error) }));
      for (const file of keep ? [] : imported) await attempt(file, removeIfUnchanged(file, uploadedVersions.get(file)));
      if (failureDirectory === undefined) return left;
      for (const { file } of failed) await attempt(file, moveFile(file, join(failureDirectory, basename(file))));
      return left;
    },
  };
}

async function versionOf(path: string): Promise<string> {
  const stats = await regularFile(path);
  return `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
}

async function removeIfUnchanged(path: string, uploadedVersion: string | undefined): Promise<void> {
  if ((await versionOf(path)) !== uploadedVersion) throw invalid('it has changed since it was uploaded');
  await rm(path);
}

/** A bucket is only ever read, so the failure directory gets a list in place of the files. */
async function inBucket(
  bulk: Bulk,
  table: string,
  prefix: string,
  { signal, tableId, failureDirectory }: ImportDirectoryOptions,
): Promise<Source> {
  return {
    files: await bulk.list(table, prefix, { signal, tableId }),
    ignored: [],
    stage: (url) => bulk.fetch(table, url, { signal, tableId }),
    async tidy(_, failed) {
      if (failureDirectory === undefined || failed.length === 0) return [];
      const list = toBytes(failed.map(({ file }) => `${file}\n`).join(''));
      return writeNewFile(join(failureDirectory, 'failures.txt'), list).then(
        () => [],
        (error: unknown) => failed.map(({ file }) => ({ file, reason: reasonOf(error) })),
      );
    },
  };
}
