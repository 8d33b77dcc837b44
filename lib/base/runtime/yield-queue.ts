import { KiB } from '../limits.ts';
import type { Clock } from './runtime.ts';

/** About a millisecond's work to check, or to apply. */
const LONG_STEP_BYTES = 128 * KiB;

/** Lets timers and I/O run between long steps, so that a small call waits for one of them and not for all. */
export class YieldQueue {
  private last = Promise.resolve();

  constructor(private readonly clock: Clock) {}

  /** What to wait for before working on this many bytes, if anything. */
  before(bytes: number): Promise<void> | undefined {
    if (bytes < LONG_STEP_BYTES) return undefined;
    this.last = this.last.then(() => this.clock.yield());
    return this.last;
  }
}
