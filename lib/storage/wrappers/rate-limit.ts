import { CumuloError } from '../../data/errors.ts';
import type { Clock } from '../../data/runtime/runtime.ts';
import { sleep } from '../../data/runtime/waiting.ts';

/** AWS meters by the second, so that much can be spent at once. */
const BURST_MS = 1000;
/** As an AWS adapter would give up its retries. */
const LONGEST_WAIT_MS = 15_000;

/** The same rate for each of many things, such as shards. Who exceeds it waits, as retries after throttling would. */
export class RateLimit {
  /** By name: when all that was taken will have been paid for. */
  private readonly paidMs = new Map<string, number>();
  private sweptMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly perSecond: number,
  ) {}

  async take(name: string, amount: number): Promise<void> {
    const nowMs = this.clock.monotonicMs();
    this.forgetIdle(nowMs);
    const paidMs = Math.max(this.paidMs.get(name) ?? nowMs, nowMs) + (1000 * amount) / this.perSecond;
    const waitMs = paidMs - BURST_MS - nowMs;
    if (waitMs > LONGEST_WAIT_MS) throw new CumuloError('UNAVAILABLE', `The rate of ${name} is exceeded`);
    this.paidMs.set(name, paidMs);
    if (waitMs > 0) await sleep(this.clock, waitMs);
  }

  private forgetIdle(nowMs: number): void {
    if (nowMs - this.sweptMs < BURST_MS) return;
    this.sweptMs = nowMs;
    for (const [name, paidMs] of this.paidMs) if (paidMs <= nowMs) this.paidMs.delete(name);
  }
}
