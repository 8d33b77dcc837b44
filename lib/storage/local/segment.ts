import { constants, fstatSync, writeSync } from 'node:fs';
import { type FileHandle, open, readdir, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { MiB } from '../../base/limits.ts';
import { coalesced } from '../../base/runtime/concurrency.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import { diskFull, failedWith, syncFolder } from './disk.ts';

/**
 * Only this many bytes of a segment's file count. The write that goes past them seals it: from then on, every process
 * that writes there sees so from the size, and writes its frame again in a later segment. That needs no lock.
 */
export const SEGMENT_BYTES = 32 * MiB;

export function segmentPath(folder: string, number: number): string {
  return join(folder, `${String(number).padStart(12, '0')}.log`);
}

/** Oldest first. */
export async function listSegments(folder: string): Promise<number[]> {
  const names = (await readdir(folder)).filter((name) => /^\d+\.log$/.test(name));
  return names.map((name) => Number.parseInt(name, 10)).sort((a, b) => a - b);
}

/** Seals a segment by making its file long enough, which takes no space. One that holds less than `leastBytes` is left alone. */
export async function sealEarly(folder: string, number: number, leastBytes: number): Promise<void> {
  const path = segmentPath(folder, number);
  try {
    const { size } = await stat(path);
    // Whatever another process has appended since lies before this length, or does not count.
    if (size >= leastBytes && size <= SEGMENT_BYTES) await truncate(path, SEGMENT_BYTES + 1);
  } catch (error) {
    // It was trimmed meanwhile, or the file system has no sparse files.
    if (!failedWith(error, 'ENOENT', 'ENOSPC')) throw error;
  }
}

/** This process's handle on a segment, to which other processes append too. */
export class OpenSegment {
  /** The file went past its size, so no more frames count in it. */
  sealed = false;
  private syncFailure: { readonly error: unknown } | undefined;
  private lastSync: Promise<unknown> = Promise.resolve();

  private readonly sharedSync = coalesced(async () => {
    // The system reports a lost write only once, perhaps to a sync that began before it. A later success proves nothing.
    if (this.syncFailure !== undefined) throw this.syncFailure.error;
    try {
      await this.file.datasync();
    } catch (error) {
      this.syncFailure = { error };
      throw error;
    }
  });

  private constructor(
    private readonly folder: string,
    readonly number: number,
    private readonly file: FileHandle,
  ) {}

  /** Opens the newest segment, after creating it if none is numbered `least` or higher. */
  static async newest(folder: string, least: number): Promise<OpenSegment> {
    for (;;) {
      const number = Math.max(least, ...(await listSegments(folder)).slice(-1));
      const file = await open(segmentPath(folder, number), constants.O_WRONLY | constants.O_APPEND | constants.O_CREAT);
      try {
        await syncFolder(folder);
        // After a stall, the file just opened may be a trimmed segment made anew, which readers have left behind.
        if ((await listSegments(folder)).at(-1) === number) return new OpenSegment(folder, number, file);
      } catch (error) {
        await file.close();
        throw error;
      }
      await file.close();
    }
  }

  get usable(): boolean {
    return !this.sealed && this.syncFailure === undefined;
  }

  /** Resolves once the frame is durable, or with `false` if the segment is sealed. */
  async append(frame: Uint8Array): Promise<boolean> {
    // The rest cannot follow a short write: another process's frame may already lie between.
    if (writeSync(this.file.fd, frame) < frame.length) throw diskFull(this.folder);
    this.sealed = fstatSync(this.file.fd).size > SEGMENT_BYTES;
    if (this.sealed) return false;
    const synced = this.sharedSync();
    this.lastSync = synced;
    await synced;
    return true;
  }

  /** Lets the appends that are under way finish first. */
  async close(): Promise<void> {
    await this.lastSync.catch(ignore);
    await this.file.close().catch(ignore);
  }
}
