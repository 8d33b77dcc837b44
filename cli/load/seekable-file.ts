import { open } from 'node:fs/promises';
import { invalid } from '../../lib/base/errors.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { ScratchFile } from '../support/scratch-file.ts';

/** Bytes that can be read in any order. */
export interface SeekableFile {
  readonly size: number;
  /** Requires: the range lies within `size`. */
  read(offset: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** Requires: the path names a regular file. `onRead` is told how many bytes each read took. */
export async function openSeekable(path: string, onRead: (bytes: number) => void): Promise<SeekableFile> {
  function fail(error: unknown): never {
    throw invalid(`Cannot read ${path}: ${reasonOf(error)}`);
  }
  const handle = await open(path).catch(fail);
  return {
    size: (await handle.stat()).size,
    async read(offset, length) {
      const bytes = new Uint8Array(length);
      const { bytesRead } = await handle.read(bytes, 0, length, offset).catch(fail);
      if (bytesRead < length) fail(new Error('it became shorter while it was read'));
      onRead(length);
      return bytes;
    },
    close: () => handle.close(),
  };
}

/** For what can be read only from start to end, such as a pipe. */
export async function copyToSeekable(chunks: AsyncIterable<Uint8Array>): Promise<SeekableFile> {
  const copy = await ScratchFile.create();
  try {
    for await (const chunk of chunks) await copy.append(chunk);
    await copy.flush();
    return copy;
  } catch (error) {
    await copy.close();
    throw error;
  }
}
