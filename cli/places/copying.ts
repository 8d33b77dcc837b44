import { sumOf } from '../../lib/base/collections.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';

const FILES_AT_ONCE = 4;

export interface CopyOptions {
  readonly signal?: AbortSignal;
  readonly onProgress?: (filesDone: number, files: number) => void;
}

export interface CopyReport {
  readonly copied: number;
  readonly copiedBytes: number;
  /** The files that were there already. */
  readonly skipped: number;
}

/** Copies the files that are lacking, a few at a time. After a failure it starts no more. */
export async function copyLacking<F extends { readonly size: number }>(
  files: readonly F[],
  isThere: (file: F) => boolean,
  copy: (file: F) => Promise<unknown>,
  { onProgress }: CopyOptions = {},
): Promise<CopyReport> {
  const lacking = files.filter((file) => !isThere(file));
  let copied = 0;
  let failed = false;
  await mapLimited(lacking, FILES_AT_ONCE, async (file) => {
    if (failed) return;
    await copy(file).catch((error: unknown) => {
      failed = true;
      throw error;
    });
    copied++;
    onProgress?.(copied, lacking.length);
  });
  return { copied, copiedBytes: sumOf(lacking, ({ size }) => size), skipped: files.length - copied };
}
