import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';

const STARTING_AT_ONCE = 8;

/**
 * Calls that do not pace themselves. One takes a few milliseconds, but hundreds can arrive in one pass of the event loop.
 * So once several are in progress, each further one waits for a turn before it starts. None waits for another to end.
 */
export class Crowd {
  private calls = 0;

  constructor(private readonly yields: YieldQueue) {}

  async admit<T>(party: string, deadline: Deadline, work: () => Promise<T>): Promise<T> {
    try {
      if (++this.calls > STARTING_AT_ONCE) {
        await this.yields.wait(party);
        deadline.check();
      }
      return await work();
    } finally {
      this.calls--;
    }
  }
}
