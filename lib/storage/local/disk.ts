import { closeSync, fstatSync, openSync, read, readSync, statfsSync } from 'node:fs';
import { mkdir, open } from 'node:fs/promises';
import { constants } from 'node:os';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { plain } from '../../base/bytes.ts';
import { CumuloError, isError, messageOf } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';

type SystemCode = keyof typeof constants.errno;

/** Up to here, copying from the page cache is quicker than a trip through the thread pool, where syncs queue too. */
const READ_IN_PLACE_BYTES = 256 * KiB;

const readAsync = promisify(read);

/** Node gives the name of a system error, and LMDB its number. */
export function failedWith(error: unknown, ...codes: SystemCode[]): boolean {
  if (!(isError(error) && 'code' in error)) return false;
  return codes.some((code) => error.code === code || error.code === constants.errno[code]);
}

/** For `catch`: turns that one failure into `undefined`. */
export function tolerate(code: SystemCode): (error: unknown) => undefined {
  return (error) => {
    if (!failedWith(error, code)) throw error;
  };
}

/** As `df` shows it. A file system that gives no figures counts as endless. */
export function diskSpace(path: string): { freeBytes: number; totalBytes: number } {
  const { bsize, blocks, bavail } = statfsSync(path);
  if (blocks === 0) return { freeBytes: Number.POSITIVE_INFINITY, totalBytes: Number.POSITIVE_INFINITY };
  return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
}

export function diskFull(folder: string, cause?: unknown): CumuloError {
  return new CumuloError('STORAGE_FULL', `There is no room left in ${folder}`, { cause });
}

export function meansFull(error: unknown): boolean {
  return diskFailure('', error).code === 'STORAGE_FULL';
}

/** What a failure of the disk under `folder` means to the engine. */
export function diskFailure(folder: string, cause: unknown): CumuloError {
  if (cause instanceof CumuloError) return cause;
  if (failedWith(cause, 'ENOSPC', 'EDQUOT', 'EFBIG')) return diskFull(folder, cause);
  // LMDB's word for a short write, which is how a disk usually turns out to be full.
  if (isError(cause) && 'code' in cause && cause.code === constants.errno.EIO) {
    return new CumuloError('STORAGE_FULL', `There is no room left in ${folder}, or its disk is failing`, { cause });
  }
  const lasting = failedWith(cause, 'EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EISDIR', 'EEXIST');
  const message = `Cannot use ${folder}: ${messageOf(cause)}`;
  return new CumuloError(lasting ? 'INVALID_ARGUMENT' : 'UNAVAILABLE', message, { cause });
}

export async function onDisk<T>(folder: string, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw diskFailure(folder, error);
  }
}

/** Makes the names in a folder durable. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return; // It cannot sync a folder, and journals names by itself.
  const handle = await open(folder, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** Makes the folder and those above it, durably. */
export async function makeFolder(folder: string): Promise<void> {
  const highestMade = await mkdir(folder, { recursive: true });
  if (highestMade === undefined) return;
  for (let made = folder; made.length >= highestMade.length; made = dirname(made)) await syncFolder(dirname(made));
}

/** Up to `wanted` bytes of a file: fewer only if it ends first. */
export async function readRange(path: string, offset: number, wanted: number): Promise<Uint8Array> {
  // Opening takes microseconds, and a descriptor that was kept would hide another process's delete.
  const descriptor = openSync(path, 'r');
  try {
    // A length that came from a damaged index must not size a buffer.
    const length =
      wanted <= READ_IN_PLACE_BYTES ? wanted : Math.max(0, Math.min(wanted, fstatSync(descriptor).size - offset));
    const bytes = plain(Buffer.allocUnsafeSlow(length));
    let filled = 0;
    while (filled < length) {
      const count =
        length <= READ_IN_PLACE_BYTES
          ? readSync(descriptor, bytes, filled, length - filled, offset + filled)
          : (await readAsync(descriptor, bytes, filled, length - filled, offset + filled)).bytesRead;
      if (count === 0) break;
      filled += count;
    }
    return bytes.subarray(0, filled);
  } finally {
    closeSync(descriptor);
  }
}
