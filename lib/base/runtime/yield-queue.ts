// How long work shares the one thread that serves calls.
//
// Long work is done in *steps* of a few milliseconds, and waits here before each. One step is let through for each pass of
// the event loop, so a short call, a heartbeat or a timer waits for one step, however many long calls there are. The steps
// go round the *parties* that have any waiting, so a user with a hundred scans gets as much time as a user with one.
import { KiB } from '../limits.ts';
import type { Clock } from './runtime.ts';

/** About a millisecond's work to check, or to apply. */
const LONG_STEP_BYTES = 128 * KiB;
/** The party of the server's own work. No user has an empty name. */
export const OWN_WORK = '';

export class YieldQueue {
  /** By party, in the order in which they come next. */
  private readonly waiting = new Map<string, (() => void)[]>();

  constructor(readonly clock: Clock) {}

  /** Whether any long work is waiting. */
  get isBusy(): boolean {
    return this.waiting.size > 0;
  }

  /** Resolves when the party may take its next step. */
  wait(party: string): Promise<void> {
    return new Promise((resolve) => {
      const wasBusy = this.isBusy;
      const steps = this.waiting.get(party) ?? [];
      steps.push(resolve);
      this.waiting.set(party, steps);
      if (!wasBusy) void this.letThrough();
    });
  }

  /** What to wait for before working on this many bytes, if anything. */
  before(bytes: number, party = OWN_WORK): Promise<void> | undefined {
    return bytes < LONG_STEP_BYTES ? undefined : this.wait(party);
  }

  private async letThrough(): Promise<void> {
    while (this.isBusy) {
      await this.clock.yield();
      const [[party, steps]] = this.waiting;
      this.waiting.delete(party);
      if (steps.length > 1) this.waiting.set(party, steps);
      steps.shift()?.();
    }
  }
}
