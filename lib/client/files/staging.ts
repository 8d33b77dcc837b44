import { mapLimited } from '../../base/runtime/concurrency.ts';
import type { WaitOptions } from '../admin/operation.ts';
import type { TransferOptions } from './types.ts';

const FILES_AT_ONCE = 4;

/** Stages a few files at a time. After a failure it starts no other, and fails once none is under way. */
export async function stageEach<T, R>(
  files: readonly T[],
  { onProgress }: TransferOptions,
  stage: (file: T) => Promise<R>,
): Promise<R[]> {
  let done = 0;
  let failure: { readonly error: unknown } | undefined;
  return mapLimited(files, FILES_AT_ONCE, async (file) => {
    try {
      if (failure !== undefined) throw failure.error;
      const staged = await stage(file);
      onProgress?.({ step: 'upload', done: ++done, total: files.length });
      return staged;
    } catch (error) {
      failure ??= { error };
      throw failure.error;
    }
  });
}

export function whileAttaching({ signal, onProgress }: TransferOptions): WaitOptions {
  return {
    signal,
    onProgress:
      onProgress &&
      (({ tabletsDone, tabletsLeft }) =>
        onProgress({ step: 'attach', done: tabletsDone, total: tabletsDone + tabletsLeft })),
  };
}
