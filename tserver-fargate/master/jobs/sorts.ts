import { collect } from '../../../lib/base/collections.ts';
import { type Deferred, deferred, sleep } from '../../../lib/base/runtime/waiting.ts';
import { LOGS, SORTER_SILENCE_MS } from '../../../lib/metadata/logs.ts';
import { Attempts } from '../attempts.ts';
import type { MasterDeps } from '../deps.ts';
import type { StartJob } from './start.ts';

const LONGEST_PAUSE_MS = 30_000;
/** A sort that takes longer is probably failing, perhaps for lack of the space that a collection would free. */
const URGENT_FOR_MS = 60_000;
/** Servers that die together are declared dead up to a renewal and a poll apart, and one pass should serve them all. */
const GATHER_POLLS = 4;
/** The pauses double, so the last attempt at a lost log comes after about three hours. */
const FIRST_LOSS_PAUSE_MS = 10_000;
const ATTEMPTS_AFTER_LOSS = 11;

interface AwaitedLog {
  readonly done: Deferred<void>;
  readonly sinceMs: number;
  readonly tailAttempts: Attempts;
  readonly sortAttempts: Attempts;
  version?: string;
  changedMs: number;
}

/** Sees to it that the logs which tablets wait for get sorted: one job at a time on the stream, and then one for each. */
export class Sorts {
  /** Whether more logs are likely to close in a moment. */
  expectsDeath = false;
  private readonly awaited = new Map<string, AwaitedLog>();
  private readonly lost = new Map<string, Attempts>();
  private isWatching = false;
  /** When a job was last started, or a log last awaited. Soon after, news is likeliest. */
  private stirredMs = 0;

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'signal' | 'pollMs' | 'store'>,
    private readonly start: StartJob,
  ) {}

  /** Whether a recovery needs the jobs now, or soon will. */
  get isUrgent(): boolean {
    const sinceMs = this.deps.runtime.clock.monotonicMs() - URGENT_FOR_MS;
    return this.expectsDeath || [...this.awaited.values()].some((log) => log.sinceMs > sinceMs);
  }

  /** Resolves once a dead server's log has been sorted, or has been found to have lost data. */
  awaitSorted(logId: string): Promise<void> {
    const known = this.awaited.get(logId);
    if (known !== undefined) return known.done.promise;
    const nowMs = this.deps.runtime.clock.monotonicMs();
    const attempts = (): Attempts => new Attempts(SORTER_SILENCE_MS, LONGEST_PAUSE_MS);
    const done = deferred();
    this.awaited.set(logId, {
      done,
      sinceMs: nowMs,
      changedMs: nowMs,
      tailAttempts: attempts(),
      sortAttempts: attempts(),
    });
    this.stirredMs = nowMs;
    if (!this.isWatching) void this.watch();
    return done.promise;
  }

  private async watch(): Promise<void> {
    const { runtime, signal, pollMs } = this.deps;
    const { clock } = runtime;
    this.isWatching = true;
    try {
      for (await this.review(); this.awaited.size > 0; await this.review())
        await sleep(clock, Math.min(10 + (clock.monotonicMs() - this.stirredMs) / 8, pollMs / 4), signal);
    } catch (error) {
      // Whoever waits keeps trying, and reports it.
      for (const { done } of this.awaited.values()) done.reject(error);
      this.awaited.clear();
    }
    this.isWatching = false;
  }

  private async review(): Promise<void> {
    const { store, runtime, pollMs } = this.deps;
    // Only those that were awaited before the reading began are sure to be in it.
    const waiting = [...this.awaited];
    const logs = new Map((await collect(store.scan(LOGS))).map((stored) => [stored.value.id, stored]));
    const nowMs = runtime.clock.monotonicMs();
    const unread: { readonly id: string; readonly awaited: AwaitedLog; readonly isAttended: boolean }[] = [];
    for (const [id, awaited] of waiting) {
      const stored = logs.get(id);
      if (stored?.value.state !== 'closed' || stored.value.loss !== undefined) {
        if (stored?.value.state === 'closed') this.retryLost(id, nowMs, awaited.version !== undefined);
        else this.lost.delete(id);
        this.awaited.delete(id);
        awaited.done.resolve();
        continue;
      }
      if (stored.version !== awaited.version) Object.assign(awaited, { version: stored.version, changedMs: nowMs });
      const isAttended = stored.value.sorter !== undefined && nowMs - awaited.changedMs < SORTER_SILENCE_MS;
      if (!stored.value.tail?.complete) unread.push({ id, awaited, isAttended });
      else if (!isAttended && awaited.sortAttempts.take(nowMs)) this.startFor(id, nowMs);
    }

    // The job for the first of them takes the others along.
    const [first] = unread;
    if (first === undefined || unread.some(({ isAttended }) => isAttended)) return;
    if (this.expectsDeath && nowMs - first.awaited.sinceMs < GATHER_POLLS * pollMs) return;
    if (first.awaited.tailAttempts.take(nowMs)) this.startFor(first.id, nowMs);
  }

  /** An operator may put back what a lost log lacks. So it is read again a few times, and anew by each new master. */
  private retryLost(id: string, nowMs: number, wasJustRead: boolean): void {
    const attempts = this.lost.get(id) ?? new Attempts(FIRST_LOSS_PAUSE_MS);
    this.lost.set(id, attempts);
    if (attempts.count < ATTEMPTS_AFTER_LOSS && attempts.take(nowMs) && !wasJustRead) this.startFor(id, nowMs);
  }

  private startFor(logId: string, nowMs: number): void {
    this.stirredMs = nowMs;
    this.start('recovery-sort', { log: logId });
  }
}
