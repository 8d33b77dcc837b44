import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../../../lib/base/errors.ts';

export interface Polled<T> {
  /** The latest answer, which a failure leaves in place. */
  readonly value?: T;
  /** Why the latest attempt failed. */
  readonly error?: string;
}

const EVERY_MS = 2000;
/** An instance that is slow to answer is asked less often. */
const PAUSE_PER_MS_TAKEN = 2;

/** Calls `load` now, again after each pause while the tab is in view, and at once when one of `inputs` changes. */
export function usePolling<T>(
  load: (previous: T | undefined) => Promise<T>,
  inputs: readonly unknown[],
  everyMs = EVERY_MS,
): Polled<T> {
  const [state, setState] = useState<Polled<T>>({});
  useEffect(() => {
    let wanted = true;
    void (async () => {
      for (let previous: T | undefined; wanted; ) {
        const startedMs = performance.now();
        try {
          previous = await load(previous);
          if (wanted) setState({ value: previous });
        } catch (error) {
          if (wanted) setState(({ value }) => ({ value, error: messageOf(error) }));
        }
        await pause(Math.max(everyMs, (performance.now() - startedMs) * PAUSE_PER_MS_TAKEN));
      }
    })();
    return () => {
      wanted = false;
    };
  }, inputs);
  return state;
}

async function pause(durationMs: number): Promise<void> {
  await new Promise((resolve) => setTimeout(resolve, durationMs));
  while (document.hidden) {
    await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }));
  }
}
