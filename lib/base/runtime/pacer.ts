import { CumuloError } from '../errors.ts';
import type { Deadline } from './deadline.ts';
import type { YieldQueue } from './yield-queue.ts';

const STEP_MS = 2;
/** Between two readings of the clock. */
const SLICE_ITEMS = 128;

/** Cuts one call's long work on the serving thread into steps, and ends that work at the call's deadline. */
export class Pacer {
  private readonly startedMs: number;
  private yieldedMs: number;

  /** `stuck` says what could not be done in time. */
  constructor(
    private readonly yields: YieldQueue,
    readonly party: string,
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
    await this.yieldRegardless();
    if (this.deadline.remainingMs <= this.elapsedMs / 4)
      throw new CumuloError('BUSY', `${this.stuck} in ${Math.round(this.elapsedMs / 1000)} s`);
  }

  /** For work that must be finished however late it is. */
  async yieldRegardless(): Promise<void> {
    await this.yields.wait(this.party);
    this.yieldedMs = this.yields.clock.monotonicMs();
  }

  /** Goes through `count` items, a slice at a time, until `work` returns false. */
  async inSlices(count: number, work: (from: number, to: number) => unknown): Promise<void> {
    for (let from = 0; from < count; from += SLICE_ITEMS) {
      if (this.mustYield) await this.yield();
      if (work(from, Math.min(from + SLICE_ITEMS, count)) === false) return;
    }
  }
}
