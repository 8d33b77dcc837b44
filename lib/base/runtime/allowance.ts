import type { Clock } from './runtime.ts';

/** So much of something a second. What is earned in `burstMs` can be spent at once. The rate may change at any time. */
export class Allowance {
  private spent = 0;
  private spentAtMs = 0;

  constructor(
    private readonly clock: Pick<Clock, 'monotonicMs'>,
    private readonly perSecond: () => number,
    private readonly burstMs = 1000,
  ) {}

  /** What has been spent and not yet earned back. */
  get owed(): number {
    const elapsedMs = this.clock.monotonicMs() - this.spentAtMs;
    return elapsedMs > 0 ? Math.max(0, this.spent - (elapsedMs * this.perSecond()) / 1000) : this.spent;
  }

  /** How long until this much can be spent. It is never 0 for more than a burst. */
  waitMs(amount: number): number {
    return Math.max(0, (1000 * (this.owed + amount)) / this.perSecond() - this.burstMs);
  }

  /** It may go into debt. */
  spend(amount: number): void {
    this.spent = this.owed + amount;
    this.spentAtMs = this.clock.monotonicMs();
  }

  /** Gives up what has been saved. */
  exhaust(): void {
    this.spend(Math.max(0, (this.burstMs * this.perSecond()) / 1000 - this.owed) || 0);
  }
}
