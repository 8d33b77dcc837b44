import { CumuloError } from '../errors.ts';
import type { Deadline } from './deadline.ts';
import type { YieldQueue } from './yield-queue.ts';

const STEP_MS = 2;

/** Cuts one call's long work on the serving thread into steps, and ends that work at the call's deadline. */
export class Pacer {
  private readonly startedMs: number;
  private yieldedMs: number;

  /** `stuck` says what could not be done in time. */
  constructor(
    private readonly yields: YieldQueue,
    private readonly party: string,
    readonly deadline: Deadline,
    private readonly stuck: string,
  ) {
    this.startedMs = yields.clock.monotonicMs();
    this.yieldedMs = this.startedMs;
  }

  /** As of the latest yield, so that it stays the same from one yield to the next. */
  get elapsedMs(): number {
    return this.yieldedMs - this.startedMs;
  }

  get mustYield(): boolean {
    return this.yields.clock.monotonicMs() - this.yieldedMs >= STEP_MS;
  }

  /** It gives up a little before the deadline, so that the caller hears the cause. */
  async yield(): Promise<void> {
    await this.yields.wait(this.party);
    this.yieldedMs = this.yields.clock.monotonicMs();
    if (this.deadline.remainingMs <= this.elapsedMs / 4)
      throw new CumuloError('BUSY', `${this.stuck} in ${Math.round(this.elapsedMs / 1000)} s`);
  }
}
