import { type FileHandle, link, open, readdir, stat, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type Runtime, uniqueId } from '../../base/runtime/runtime.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import { type Content, piecesOf } from '../content.ts';
import { failedWith, makeFolder, onDisk, syncFolder, tolerate } from './disk.ts';
import type { WithRoom } from './reserve.ts';

const SWEEP_EVERY_MS = 60_000;
/** For a writer whose process id has since been given to another process. */
const ABANDONED_AFTER_MS = 24 * 60 * 60_000;

const WITHOUT_RESERVE: WithRoom = async (_, write) => write();

/** Where a file is written before it gets its name, so that no name ever leads to part of a file. */
export class Staging {
  private sweptMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly folder: string,
    private readonly runtime: Runtime,
  ) {}

  /** Creates the file durably and whole, or returns `false` if it exists. What `content` throws passes unchanged. */
  async publish(path: string, content: Content, withRoom = WITHOUT_RESERVE): Promise<boolean> {
    const disk = <T>(step: () => Promise<T>): Promise<T> => onDisk(dirname(path), step);
    await disk(() => this.sweep());
    const temporary = join(this.folder, `${process.pid}-${uniqueId(this.runtime.random)}`);
    const file = await disk(() => withRoom(0, () => open(temporary, 'wx')));
    try {
      for await (const piece of piecesOf(content)) await disk(() => writeWhole(file, piece, withRoom));
      return await disk(async () => {
        await file.sync();
        await withRoom(0, () => makeFolder(dirname(path)));
        const created = await withRoom(0, () => link(temporary, path)).then(() => true, tolerate('EEXIST'));
        // Also when the name is taken: its owner may have died before this step, and the caller will rely on it.
        await syncFolder(dirname(path));
        return created ?? false;
      });
    } finally {
      await file.close().catch(ignore);
      await unlink(temporary).catch(ignore);
    }
  }

  /** Removes what dead writers left. A wrong guess loses nothing: that writer's `publish` fails. */
  async sweep(): Promise<void> {
    const { clock } = this.runtime;
    if (clock.monotonicMs() - this.sweptMs < SWEEP_EVERY_MS) return;
    this.sweptMs = clock.monotonicMs();
    for (const name of await readdir(this.folder)) {
      const path = join(this.folder, name);
      const status = await stat(path).catch(tolerate('ENOENT'));
      if (status === undefined) continue;
      if (!isRunning(Number.parseInt(name, 10)) || clock.wallMs() - status.mtimeMs > ABANDONED_AFTER_MS) {
        await unlink(path).catch(ignore);
      }
    }
  }
}

/** A write either stores some bytes or fails, so one that failed can be repeated as it is. */
async function writeWhole(file: FileHandle, bytes: Uint8Array, withRoom: WithRoom): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await withRoom(bytes.length - done, () => file.write(bytes, done))).bytesWritten;
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return failedWith(error, 'EPERM');
  }
}
