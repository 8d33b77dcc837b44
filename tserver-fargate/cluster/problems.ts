import { messageOf } from '../../lib/base/errors.ts';
import type { Logger } from '../../lib/base/runtime/runtime.ts';

const MAX_PROBLEMS = 100;
/** Stands between what failed and why. */
export const FAILED = ' failed: ';

/** What is failing now and needs an operator. Each is logged when it begins, and listed until it ends. */
export class Problems {
  private readonly current = new Map<string, { readonly cause: string; readonly moot?: AbortSignal }>();

  constructor(private readonly logger: Logger) {}

  /** `moot` aborts when the problem can no longer be cleared, because what it concerns has gone. */
  report(what: string, error: unknown, moot?: AbortSignal): void {
    const cause = messageOf(error);
    if (this.current.get(what)?.cause !== cause) this.logger.error({ error: cause }, `${what} failed`);
    this.current.set(what, { cause, moot });
    for (const oldest of [...this.current.keys()].slice(0, -MAX_PROBLEMS)) this.current.delete(oldest);
  }

  clear(what: string): void {
    this.current.delete(what);
  }

  list(): string[] {
    for (const [what, { moot }] of this.current) if (moot?.aborted) this.clear(what);
    return [...this.current].map(([what, { cause }]) => `${what}${FAILED}${cause}`);
  }
}
