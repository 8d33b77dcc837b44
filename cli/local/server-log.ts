import { appendFileSync, renameSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { MiB } from '../../lib/base/limits.ts';
import type { Logger } from '../../lib/base/runtime/runtime.ts';
import { diskSpace } from '../../lib/storage/local/disk.ts';
import { jsonLogger } from '../printing/json-logger.ts';
import { READABLE_LOG } from '../printing/readable-log.ts';

/** Less than this may be what is left of a piece of the reserve, which is needed for other things. */
const LEAST_FREE_BYTES = 2 * MiB;

/**
 * Logs JSON lines to a file that several processes share, and shows warnings and errors to the user as well. A full
 * file is renamed to end in `.1`, in place of the one before.
 */
export function serverLog(file: string, maxBytes = 8 * MiB): Logger {
  const logger = jsonLogger({ write: (line) => append(file, line, maxBytes) });
  const shown = (level: 'warn' | 'error'): Logger['warn'] => {
    return (fields, message) => {
      logger[level](fields, message);
      READABLE_LOG[level](fields, message);
    };
  };
  return { info: logger.info, warn: shown('warn'), error: shown('error') };
}

function append(file: string, line: string, maxBytes: number): void {
  try {
    if (diskSpace(dirname(file)).freeBytes < LEAST_FREE_BYTES) return;
    // Opened for each line, because another process may have renamed it.
    appendFileSync(file, line, { mode: 0o600 });
    if (statSync(file).size >= maxBytes) renameSync(file, `${file}.1`);
  } catch {
    // A full disk must not stop a server that can still serve reads. Warnings and errors are shown regardless.
  }
}
