import type { Clock } from './runtime.ts';

const BURST_MS = 1000;

/** So much of something a second. Up to a second's worth can be spent at once. */
export class Allowance {
  /** When all that has been spent will have been earned. */
  private paidUntilMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: () => number,
  ) {}

  /** How long until this much can be spent. It is never 0 for more than a second's worth. */
  waitMs(amount: number): number {
    return Math.max(0, this.owedMs + this.costMs(amount) - BURST_MS);
  }

  /** It may go into debt. */
  spend(amount: number): void {
    this.paidUntilMs = this.clock.monotonicMs() + this.owedMs + this.costMs(amount);
  }

  /** Gives up what has been saved. */
  exhaust(): void {
    this.paidUntilMs = Math.max(this.paidUntilMs, this.clock.monotonicMs() + BURST_MS);
  }

  private get owedMs(): number {
    return Math.max(0, this.paidUntilMs - this.clock.monotonicMs());
  }

  private costMs(amount: number): number {
    return (1000 * amount) / this.perSecond();
  }
}
