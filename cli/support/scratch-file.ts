import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { concatBytes } from '../../lib/base/bytes.ts';
import { CumuloError, invariant } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { reasonOf } from '../../lib/host/system-error.ts';

const WRITE_BYTES = MiB;

/** A temporary file that has no name, so that it goes with this process however that ends. */
export class ScratchFile {
  /** How many bytes were appended. */
  size = 0;
  private readonly unwritten: Uint8Array[] = [];
  private writtenSize = 0;

  private constructor(private readonly handle: FileHandle) {}

  static async create(): Promise<ScratchFile> {
    const folder = await mkdtemp(join(tmpdir(), 'cumulo-scratch-')).catch(noRoom);
    try {
      return new ScratchFile(await open(join(folder, 'scratch'), 'ax+').catch(noRoom));
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** Returns where the bytes start. They can be read after `flush`. Requires: no other call is under way. */
  async append(bytes: Uint8Array): Promise<number> {
    this.unwritten.push(bytes);
    this.size += bytes.length;
    if (this.size - this.writtenSize >= WRITE_BYTES) await this.flush();
    return this.size - bytes.length;
  }

  async flush(): Promise<void> {
    await this.handle.appendFile(concatBytes(this.unwritten.splice(0))).catch(noRoom);
    this.writtenSize = this.size;
  }

  async read(offset: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    const { bytesRead } = await this.handle.read(bytes, 0, length, offset);
    invariant(bytesRead === length, 'what was appended can be read');
    return bytes;
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}

function noRoom(cause: unknown): never {
  const message = `Cannot write a temporary file in ${tmpdir()}: ${reasonOf(cause)}. TMPDIR chooses another folder`;
  throw new CumuloError('STORAGE_FULL', message, { cause });
}
