import { constants, createReadStream, type Stats } from 'node:fs';
import { copyFile, open, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { CumuloError, invalid, messageOf } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import { ignore } from '../../base/runtime/waiting.ts';

export const RFILE_EXTENSION = '.rf';
/** Ends the name of a file that `replaceFile` has not finished. */
export const DRAFT_SUFFIX = '.draft';

/** The system's words for a failed call, such as "permission denied", or else the message. */
export function reasonOf(error: unknown): string {
  return /^E[A-Z]+: ([^,]+),/.exec(messageOf(error))?.[1] ?? messageOf(error);
}

export function cannot(what: string, cause: unknown): CumuloError {
  return cause instanceof CumuloError ? cause : invalid(`Cannot ${what}: ${reasonOf(cause)}`);
}

export function checkLocal(directory: string): void {
  if (/^[a-z][a-z\d]+:\/\//i.test(directory)) throw invalid(`Give a local folder, not the URL ${directory}`);
}

/** Sorted. */
export async function namesIn(directory: string): Promise<string[]> {
  checkLocal(directory);
  try {
    return (await readdir(directory)).sort();
  } catch (error) {
    throw cannot(`read the folder ${directory}`, error);
  }
}

/** Opening anything else, such as a pipe, could wait for ever. */
export async function regularFile(path: string): Promise<Stats> {
  const stats = await stat(path).catch((error: unknown) => {
    throw cannot(`read ${path}`, error);
  });
  if (!stats.isFile()) throw invalid(`${path} is not a regular file`);
  return stats;
}

export async function* contentOf(path: string): AsyncGenerator<Uint8Array> {
  try {
    yield* createReadStream(path, { highWaterMark: MiB });
  } catch (error) {
    throw cannot(`read ${path}`, error);
  }
}

/** Writes a file durably, or leaves none. It never replaces one. */
export async function writeNewFile(path: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<void> {
  const handle = await open(path, 'wx').catch((error: unknown) => {
    throw cannot(`create ${path}`, error);
  });
  try {
    await writeFile(handle, content);
    await handle.sync();
  } catch (error) {
    await rm(path, { force: true });
    throw cannot(`write ${path}`, error);
  } finally {
    await handle.close();
  }
}

/** Durably, and so that a crash leaves either the old content or the new. */
export async function replaceFile(path: string, content: Uint8Array): Promise<void> {
  const draft = path + DRAFT_SUFFIX;
  try {
    await rm(draft, { force: true });
    await writeNewFile(draft, content);
    await rename(draft, path);
  } catch (error) {
    throw cannot(`write ${path}`, error);
  }
  await syncFolder(dirname(path));
}

/** Makes the changes to a folder's names durable, where the system can: Windows and some mounts cannot. */
export async function syncFolder(directory: string): Promise<void> {
  const handle = await open(directory, 'r').catch(() => undefined);
  await handle?.sync().catch(ignore);
  await handle?.close();
}

export async function moveFile(from: string, to: string): Promise<void> {
  try {
    await rename(from, to);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EXDEV') throw error;
    await copyFile(from, to, constants.COPYFILE_EXCL);
    await rm(from);
  }
}
