import type { Clock } from './runtime.ts';

/** Gives each long step a turn of the event loop to itself, so that a small call waits for one of them and not for all. */
export class Turns {
  private last = Promise.resolve();

  constructor(private readonly clock: Clock) {}

  next(): Promise<void> {
    this.last = this.last.then(() => this.clock.yield());
    return this.last;
  }
}
