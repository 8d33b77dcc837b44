import { MiB } from '../limits.ts';
import type { Pacer } from './pacer.ts';

const COPY_BYTES = 2 * MiB;
/** Few, because one comparison may be of two keys of a megabyte each. */
const COMPARISONS_PER_STEP = 16;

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

/** For a caller that has the thread to itself. */
export function atOnce<T>(steps: Steps<T>): T {
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}

/** Whether a loop that makes a comparison in each round should yield in this one. */
export function endsStep(round: number): boolean {
  return round % COMPARISONS_PER_STEP === COMPARISONS_PER_STEP - 1;
}

/** A stable merge sort. */
export function* sortInSteps<T>(items: readonly T[], compare: (a: T, b: T) => number): Steps<T[]> {
  let [from, to] = [[...items], [...items]];
  for (let width = 1; width < items.length; width *= 2, [from, to] = [to, from]) {
    for (let start = 0; start < items.length; start += 2 * width) {
      const middle = Math.min(start + width, items.length);
      const end = Math.min(middle + width, items.length);
      for (let at = start, left = start, right = middle; at < end; at++) {
        const takesLeft = right === end || (left < middle && compare(from[left], from[right]) <= 0);
        to[at] = from[takesLeft ? left++ : right++];
        if (endsStep(at)) yield;
      }
    }
  }
  return from;
}
