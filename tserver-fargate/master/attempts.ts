/** When to try the same work again, where an attempt can be lost without a word. The pauses double. */
export class Attempts {
  count = 0;
  lastMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly firstPauseMs: number,
    private readonly longestPauseMs = Number.POSITIVE_INFINITY,
  ) {}

  isDue(nowMs: number): boolean {
    const pauseMs = this.firstPauseMs * 2 ** Math.max(0, this.count - 1);
    return nowMs - this.lastMs >= Math.min(pauseMs, this.longestPauseMs);
  }

  /** Returns whether one is due. If so, it counts as made. */
  take(nowMs: number): boolean {
    if (!this.isDue(nowMs)) return false;
    this.count++;
    this.lastMs = nowMs;
    return true;
  }

  /** The work has changed, so the pauses begin again from the shortest. */
  reset(): void {
    this.count = 0;
  }
}
