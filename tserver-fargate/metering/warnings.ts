import { LRUCache } from 'lru-cache';
import { messageOf } from '../../lib/base/errors.ts';
import type { Logger, Runtime } from '../../lib/base/runtime/runtime.ts';
import type { Warning } from '../../lib/rpc/methods/diagnostics.ts';

const MAX_WARNINGS = 100;
const MAX_TEXT_LENGTH = 1000;

/** A logger that also remembers the latest warnings and errors. One that repeats takes no further place. */
export class RecentWarnings implements Logger {
  private readonly latest = new LRUCache<string, Warning>({ max: MAX_WARNINGS });

  constructor(
    private readonly server: string,
    private readonly runtime: Runtime,
  ) {}

  readonly info: Logger['info'] = (fields, message) => this.runtime.logger.info(fields, message);
  readonly warn: Logger['warn'] = (fields, message) => this.log('warn', fields, message);
  readonly error: Logger['error'] = (fields, message) => this.log('error', fields, message);

  /** Newest first. */
  list(): Warning[] {
    return [...this.latest.values()];
  }

  private log(level: Warning['level'], given: Record<string, unknown>, text: string): void {
    this.runtime.logger[level](given, text);
    const message = clipped(text);
    const known = Object.entries(given).filter(([, value]) => value !== undefined);
    const fields = Object.fromEntries(known.map(([name, value]) => [name, clipped(value)]));
    const key = JSON.stringify([level, message, fields]);
    const count = (this.latest.get(key)?.count ?? 0) + 1;
    this.latest.set(key, { server: this.server, atMs: this.runtime.clock.wallMs(), level, message, fields, count });
  }
}

function clipped(value: unknown): string {
  const text = messageOf(value);
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
}
