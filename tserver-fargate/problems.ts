import { messageOf } from '../lib/data/errors.ts';
import type { Logger } from '../lib/data/runtime/runtime.ts';
import type { Caller } from './security/caller.ts';

const MAX_PROBLEMS = 100;
const FAILED = ' failed: ';

/** A cause may be the error of an uploaded iterator, which reads every label and can quote what it read. */
export function problemsShownTo(user: Caller, problems: readonly string[]): string[] {
  if (user.permissions.includes('System.SYSTEM')) return [...problems];
  return problems.map((problem) => {
    const [what, ...cause] = problem.split(FAILED);
    return cause.length === 0 ? what : `${what}${FAILED}seeing the cause needs System.SYSTEM`;
  });
}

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
