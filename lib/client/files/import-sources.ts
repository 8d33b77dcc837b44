import { createHash } from 'node:crypto';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { toBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkAborted } from '../../base/runtime/waiting.ts';
import type { Bulk } from '../writing/bulk.ts';
import {
  contentOf,
  moveFile,
  namesIn,
  RFILE_EXTENSION,
  reasonOf,
  regularFile,
  replaceFile,
  syncFolder,
} from './disk.ts';
import { NOTE_PREFIX } from './import-note.ts';
import type { FileProblem, ImportDirectoryOptions } from './types.ts';

/** What the failure directory gets in place of a bucket's files. */
export const FAILURE_LIST = 'failures.txt';

/** Where the files of one import come from. They go by their names in a folder, and by their URLs in a bucket. */
export interface Source {
  readonly names: readonly string[];
  /** The paths of what else it holds. */
  readonly ignored: readonly string[];
  pathOf(name: string): string;
  /** Tells a file from another of the same name, where that can be done. */
  digestOf(name: string): Promise<string | undefined>;
  stage(name: string): Promise<{ staged: string; digest?: string }>;
  /** Clears away what has been dealt with, and returns what it could not. Requires: each was staged or digested. */
  tidy(imported: readonly string[], failed: readonly string[]): Promise<FileProblem[]>;
}

export function openSource(
  bulk: Bulk,
  table: string,
  source: string,
  options: ImportDirectoryOptions,
): Promise<Source> {
  return (source.startsWith('s3://') ? inBucket : inFolder)(bulk, table, source, options);
}

async function inFolder(
  bulk: Bulk,
  table: string,
  directory: string,
  { signal, tableId, keep = false, failureDirectory }: ImportDirectoryOptions,
): Promise<Source> {
  const all = (await namesIn(directory)).filter(
    (name) => name.endsWith(RFILE_EXTENSION) || !name.startsWith(NOTE_PREFIX),
  );
  const pathOf = (name: string): string => join(directory, name);
  const versionsRead = new Map<string, string>();
  const beginReading = async (name: string): Promise<void> =>
    void versionsRead.set(name, await versionOf(pathOf(name)));
  return {
    names: all.filter((name) => name.endsWith(RFILE_EXTENSION)),
    ignored: all.filter((name) => !name.endsWith(RFILE_EXTENSION)).map(pathOf),
    pathOf,
    async digestOf(name) {
      await beginReading(name);
      const hash = createHash('sha256');
      for await (const piece of contentOf(pathOf(name))) {
        checkAborted(signal);
        hash.update(piece);
      }
      return hash.digest('hex');
    },
    async stage(name) {
      await beginReading(name);
      const hash = createHash('sha256');
      async function* hashed(): AsyncGenerator<Uint8Array> {
        for await (const piece of contentOf(pathOf(name))) {
          hash.update(piece);
          yield piece;
        }
      }
      const staged = await bulk.upload(table, hashed(), { signal, tableId, name: pathOf(name) });
      return { staged, digest: hash.digest('hex') };
    },
    async tidy(imported, failed) {
      const left: FileProblem[] = [];
      const attempt = (name: string, work: Promise<void>): Promise<unknown> =>
        work.catch((error: unknown) => left.push({ file: pathOf(name), reason: reasonOf(error) }));
      for (const name of keep ? [] : imported)
        await attempt(name, removeIfUnchanged(pathOf(name), versionsRead.get(name)));
      if (failureDirectory !== undefined) {
        for (const name of failed) await attempt(name, moveFile(pathOf(name), join(failureDirectory, name)));
      }
      // After a power cut, a removed file must not come back without the note.
      await syncFolder(directory);
      return left;
    },
  };
}

async function versionOf(path: string): Promise<string> {
  const stats = await regularFile(path);
  return `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
}

async function removeIfUnchanged(path: string, versionRead: string | undefined): Promise<void> {
  if ((await versionOf(path)) !== versionRead) throw invalid('it has changed since it was uploaded');
  await rm(path);
}

/** A bucket is only ever read. */
async function inBucket(
  bulk: Bulk,
  table: string,
  prefix: string,
  { signal, tableId, failureDirectory }: ImportDirectoryOptions,
): Promise<Source> {
  return {
    names: await bulk.list(table, prefix, { signal, tableId }),
    ignored: [],
    pathOf: (url) => url,
    digestOf: async () => undefined,
    stage: async (url) => ({ staged: await bulk.fetch(table, url, { signal, tableId }) }),
    async tidy(_, failed) {
      if (failureDirectory === undefined || failed.length === 0) return [];
      const list = toBytes(failed.map((url) => `${url}\n`).join(''));
      return replaceFile(join(failureDirectory, FAILURE_LIST), list).then(
        () => [],
        (error: unknown) => failed.map((file) => ({ file, reason: reasonOf(error) })),
      );
    },
  };
}
