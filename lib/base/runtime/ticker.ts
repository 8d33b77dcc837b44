import { messageOf } from '../errors.ts';
import type { Runtime } from './runtime.ts';
import { deferred } from './waiting.ts';

/** Runs a task now, and again after each pause, until the signal aborts. A failure is logged, and ends nothing. */
export class Ticker {
  private alarm = deferred();

  constructor(
    private readonly runtime: Runtime,
    private readonly signal: AbortSignal,
    private readonly name: string,
    private readonly pauseMs: number,
    private readonly task: () => Promise<void> | void,
  ) {}

  start(): void {
    this.signal.addEventListener('abort', () => this.wake(), { once: true });
    void this.run();
  }

  /** Cuts the pause short, so that a run starts after this call. */
  wake(): void {
    this.alarm.resolve();
  }

  private async run(): Promise<void> {
    let lastFailure: string | undefined;
    while (!this.signal.aborted) {
      this.alarm = deferred();
      try {
        await this.task();
        lastFailure = undefined;
      } catch (error) {
        const failure = messageOf(error);
        if (failure !== lastFailure && !this.signal.aborted)
          this.runtime.logger.warn({ error: failure }, `${this.name} failed`);
        lastFailure = failure;
      }
      const cancel = this.runtime.clock.after(this.pauseMs, this.alarm.resolve);
      await this.alarm.promise;
      cancel();
    }
  }
}
