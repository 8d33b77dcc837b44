import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { openLocalStorage } from '../../lib/storage/local/index.ts';

/** An empty folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'cumulo-storage-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Closed when the test ends. */
export async function localStorageIn(folder: string, runtime = systemRuntime()) {
  const storage = await openLocalStorage(folder, runtime);
  onTestFinished(storage.close);
  return storage;
}
