// How long work shares the one thread that serves calls.
//
// Long work is done in *steps* of a few milliseconds, and waits here before each. One step is let through for each pass of
// the event loop, so a short call, a heartbeat or a timer waits for one step, however many long calls there are. The next
// step is that of the *party* that has had the least time, so a user with a hundred scans gets as much as a user with one.
import { KiB } from '../limits.ts';
import type { Clock } from './runtime.ts';

/** About a millisecond's work to check, or to apply. */
const LONG_STEP_BYTES = 128 * KiB;
/** How long short pieces of work may follow each other in one pass of the event loop. */
const BURST_MS = 5;
/** So that parties alternate even where the clock shows no time passing. */
const LEAST_STEP_MS = 0.01;
/** The party of the server's own work. No user has an empty name. */
export const OWN_WORK = '';

export type Work = 'lookups' | 'scans' | 'feeds' | 'writes' | 'forwarded writes' | 'calls';

/** A user's lookups and writes do not queue behind that user's scans. */
export function partyOf(user: string, work: Work): string {
  return `${work} of ${user}`;
}

export class YieldQueue {
  /** By party, oldest first. */
  private readonly waiting = new Map<string, (() => void)[]>();
  /** By party: how much more time it has had than the party that went last. Time that a party did not use is not saved up. */
  private readonly leadsMs = new Map<string, number>();
  private isRunning = false;
  /** When the first short piece of work in this pass of the event loop began. */
  private burstStartMs: number | undefined;

  constructor(readonly clock: Clock) {}

  /** Whether any long work is waiting. */
  get isBusy(): boolean {
    return this.waiting.size > 0;
  }

  /** Resolves when the party may take its next step. */
  wait(party: string): Promise<void> {
    return new Promise((resolve) => {
      const steps = this.waiting.get(party) ?? [];
      steps.push(resolve);
      this.waiting.set(party, steps);
      if (!this.isRunning) void this.letThrough();
    });
  }

  /** What to wait for before working on this many bytes, if anything. */
  before(bytes: number, party = OWN_WORK): Promise<void> | undefined {
    return bytes < LONG_STEP_BYTES ? undefined : this.wait(party);
  }

  /** For short work that may be asked for again and again, with no I/O between. It is done at once, until that adds up. */
  soon<T>(party: string, work: () => Promise<T>): Promise<T> {
    const nowMs = this.clock.monotonicMs();
    if (this.burstStartMs === undefined) {
      this.burstStartMs = nowMs;
      void this.clock.yield().then(() => {
        this.burstStartMs = undefined;
      });
    }
    return nowMs - this.burstStartMs < BURST_MS ? work() : this.wait(party).then(work);
  }

  private async letThrough(): Promise<void> {
    const { clock, waiting, leadsMs } = this;
    this.isRunning = true;
    await clock.yield();
    while (this.isBusy) {
      const [party, steps] = this.chooseLeastServed();
      const startMs = clock.monotonicMs();
      steps.shift()?.();
      if (steps.length === 0) waiting.delete(party);
      await clock.yield();
      leadsMs.set(party, Math.max(clock.monotonicMs() - startMs, LEAST_STEP_MS));
    }
    this.isRunning = false;
  }

  private chooseLeastServed(): [string, (() => void)[]] {
    const { waiting, leadsMs } = this;
    const leadOf = ([party]: readonly [string, unknown]): number => leadsMs.get(party) ?? 0;
    const least = [...waiting].reduce((a, b) => (leadOf(b) < leadOf(a) ? b : a));
    const passedMs = leadOf(least);
    for (const [party, leadMs] of leadsMs) {
      if (leadMs > passedMs) leadsMs.set(party, leadMs - passedMs);
      else leadsMs.delete(party);
    }
    return least;
  }
}
