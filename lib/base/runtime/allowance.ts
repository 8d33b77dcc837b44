import type { Clock } from './runtime.ts';

/** So much of something a second. What is earned in `burstMs` can be spent at once. */
export class Allowance {
  /** When all that has been spent will have been earned. */
  private paidUntilMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Pick<Clock, 'monotonicMs'>,
    private readonly perSecond: () => number,
    private readonly burstMs = 1000,
  ) {}

  /** How long until this much can be spent. It is never 0 for more than a burst. */
  waitMs(amount: number): number {
    return Math.max(0, this.owedMs + this.costMs(amount) - this.burstMs);
  }

  /** It may go into debt. */
  spend(amount: number): void {
    this.paidUntilMs = this.clock.monotonicMs() + this.owedMs + this.costMs(amount);
  }

  /** Gives up what has been saved. */
  exhaust(): void {
    this.paidUntilMs = Math.max(this.paidUntilMs, this.clock.monotonicMs() + this.burstMs);
  }

  private get owedMs(): number {
    return Math.max(0, this.paidUntilMs - this.clock.monotonicMs());
  }

  private costMs(amount: number): number {
    return (1000 * amount) / this.perSecond();
  }
}
