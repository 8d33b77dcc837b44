import { MiB } from '../limits.ts';
import type { Pacer } from './pacer.ts';

const COPY_BYTES = 2 * MiB;

/** Long work that needs no I/O. It yields wherever it may be paused, which must be at least every few milliseconds. */
export type Steps<T> = Generator<undefined, T, undefined>;

export async function paced<T>(pacer: Pacer, steps: Steps<T>): Promise<T> {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
    if (pacer.mustYield) await pacer.yield();
  }
}

export function* copyInSteps(from: Uint8Array, to: Uint8Array, at: number): Steps<void> {
  for (let done = 0; done < from.length; done += COPY_BYTES) {
    to.set(from.subarray(done, done + COPY_BYTES), at + done);
    yield;
  }
}
