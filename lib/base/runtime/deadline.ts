import { CumuloError } from '../errors.ts';
import type { Clock } from './runtime.ts';
import { within } from './waiting.ts';

/**
 * The moment at which a call's caller stops waiting. Every wait within the call is a share of the time that is left, and
 * so is the time that a forwarded call gets. Work that could only produce an answer stops once it has passed.
 */
export class Deadline {
  private readonly atMs: number;
  /** Made when it is first asked for, because most calls never need one. */
  private expiry: AbortController | undefined;
  private expired = false;

  private constructor(
    private readonly clock: Clock,
    private readonly what: string,
    private readonly allowedMs: number,
  ) {
    this.atMs = clock.monotonicMs() + allowedMs;
  }

  /** Runs `work` under a new deadline, and fails with BUSY when that passes. */
  static after<T>(clock: Clock, allowedMs: number, what: string, work: (deadline: Deadline) => Promise<T>): Promise<T> {
    const deadline = new Deadline(clock, what, allowedMs);
    return within(clock, allowedMs, work(deadline), () => deadline.expire());
  }

  /** For work that outlasts the call that began it. */
  static never(clock: Clock): Deadline {
    return new Deadline(clock, '', Number.POSITIVE_INFINITY);
  }

  get remainingMs(): number {
    return this.expired ? 0 : Math.max(0, this.atMs - this.clock.monotonicMs());
  }

  get signal(): AbortSignal {
    this.expiry ??= new AbortController();
    if (this.expired) this.expiry.abort(this.tooLate());
    return this.expiry.signal;
  }

  /** How long one step may wait, so that there is still time to say why it failed, or to try something else. */
  shareMs(fraction: number): number {
    return this.remainingMs * fraction;
  }

  check(): void {
    if (this.remainingMs === 0) throw this.tooLate();
  }

  private expire(): CumuloError {
    const error = this.tooLate();
    this.expired = true;
    this.expiry?.abort(error);
    return error;
  }

  private tooLate(): CumuloError {
    return new CumuloError('BUSY', `${this.what} is taking more than ${Number((this.allowedMs / 1000).toFixed(1))} s`);
  }
}
