import { appendFileSync, renameSync, statSync } from 'node:fs';
import { inspect } from 'node:util';
import { messageOf } from '../../lib/data/errors.ts';
import { MiB } from '../../lib/data/limits.ts';
import type { Logger } from '../../lib/data/runtime/runtime.ts';
import { jsonLogger } from '../json-logger.ts';
import { note } from '../output.ts';

/**
 * Logs JSON lines to a file that several processes share, and shows warnings and errors to the user as well. A full
 * file is renamed to end in `.1`, in place of the one before.
 */
export function serverLog(file: string, maxBytes = 8 * MiB): Logger {
  const logger = jsonLogger({ write: (line) => append(file, line, maxBytes) });
  const shown = (level: 'warn' | 'error', label: string): Logger['warn'] => {
    return (fields, message) => {
      logger[level](fields, message);
      const details = Object.entries(fields).map(([name, value]) => `${name}: ${readable(value)}`);
      note(`${label}: ${message}${details.length === 0 ? '' : ` (${details.join(', ')})`}`);
    };
  };
  return { info: logger.info, warn: shown('warn', 'warning'), error: shown('error', 'error') };
}

function append(file: string, line: string, maxBytes: number): void {
  try {
    // Opened for each line, because another process may have renamed it.
    appendFileSync(file, line, { mode: 0o600 });
    if (statSync(file).size >= maxBytes) renameSync(file, `${file}.1`);
  } catch {
    // A full disk must not stop a server that can still serve reads. Warnings and errors are shown regardless.
  }
}

function readable(value: unknown): string {
  return typeof value === 'object' && !(value instanceof Error)
    ? inspect(value, { breakLength: Infinity })
    : messageOf(value);
}
