import { messageOf } from '../lib/data/errors.ts';
import type { Logger } from '../lib/data/runtime/runtime.ts';

const MAX_PROBLEMS = 100;

/** What is failing now and needs an operator. Each is logged when it begins, and listed until it ends. */
export class Problems {
  private readonly current = new Map<string, string>();

  constructor(private readonly logger: Logger) {}

  report(what: string, error: unknown): void {
    const cause = messageOf(error);
    if (this.current.get(what) === cause) return;
    this.logger.error({ error: cause }, `${what} failed`);
    this.current.set(what, cause);
    for (const oldest of [...this.current.keys()].slice(0, -MAX_PROBLEMS)) this.current.delete(oldest);
  }

  clear(what: string): void {
    this.current.delete(what);
  }

  list(): string[] {
    return [...this.current].map(([what, cause]) => `${what} failed: ${cause}`);
  }
}
