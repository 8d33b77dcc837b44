import { invariant } from '../../lib/base/errors.ts';
import { type Deferred, deferred } from '../../lib/base/runtime/waiting.ts';

/** How far a tablet's changes have got, at one moment. */
export interface SequenceMark {
  /** Every change up to this number has been applied. */
  readonly applied: number;
  /** The latest that the feed did not record, or 0. */
  readonly skipped: number;
}

/**
 * Gives a tablet's changes their sequence numbers, which `lib/metadata/change-history.ts` explains. A write takes its numbers
 * into the log, so a recovery finds the same ones. A number that was lost with a server can be given again, because
 * consumers learn only of those that have been applied.
 */
export class Sequencer {
  private assigned: number;
  private applied: number;
  private skipped = 0;
  private event: Deferred<void> | undefined;

  constructor(last: number) {
    this.assigned = last;
    this.applied = last;
  }

  get mark(): SequenceMark {
    return { applied: this.applied, skipped: this.skipped };
  }

  /** Set while an event has its number and is not committed yet. A consumer that read on would pass it by. */
  get eventEnded(): Promise<void> | undefined {
    return this.event?.promise;
  }

  /** Takes so many numbers, and returns the last. */
  assign(count: number): number {
    this.assigned += count;
    return this.assigned;
  }

  advanceTo(sequence: number, recorded: boolean): void {
    this.assigned = Math.max(this.assigned, sequence);
    this.applied = Math.max(this.applied, sequence);
    if (!recorded) this.skipped = Math.max(this.skipped, sequence);
  }

  /** Takes a number for an event, which is not in the log. */
  beginEvent(): number {
    invariant(this.event === undefined, 'one event is under way at a time');
    this.event = deferred();
    return this.assign(1);
  }

  /** The event is in the tablet's record by now, or never will be. `stored` is how far that record reaches. */
  endEvent(stored: number): void {
    this.advanceTo(stored, true);
    this.event?.resolve();
    this.event = undefined;
  }
}
