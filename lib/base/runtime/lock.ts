import { invariant } from '../errors.ts';
import { Limiter } from './concurrency.ts';

/** Proof that its bearer holds the lock of this name. A function that needs the lock takes one. */
export interface Hold<Name extends string> {
  readonly lock: Name;
}

/** Runs one task at a time, in the order in which they came. */
export class Lock<Name extends string> {
  private readonly tasks = new Limiter(1);
  private current: Hold<Name> | undefined;

  constructor(private readonly name: Name) {}

  /** Nobody holds it or waits for it. */
  get isFree(): boolean {
    return this.tasks.load === 0;
  }

  run<T>(task: (hold: Hold<Name>) => Promise<T>): Promise<T> {
    return this.tasks.run(async () => {
      this.current = { lock: this.name };
      try {
        return await task(this.current);
      } finally {
        this.current = undefined;
      }
    });
  }

  /** The type says which kind of lock a hold is for. This says that it is for this one, and has not ended. */
  check(hold: Hold<Name>): void {
    invariant(hold === this.current, `the ${this.name} lock is held`);
  }
}
