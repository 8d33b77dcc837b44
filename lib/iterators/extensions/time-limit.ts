import { createContext, Script } from 'node:vm';
import { CumuloError } from '../../base/errors.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import { sleep } from '../../base/runtime/waiting.ts';
import type { Confine } from '../contract.ts';
import { catchingUncaught } from './uncaught.ts';

/** A call that takes longer than this is followed by a rest. */
const SLOW_MS = 20;

let trampoline: { readonly script: Script; readonly globals: { work?: () => unknown } } | undefined;

/** Runs synchronous code, and ends it from outside if it takes too long. Nothing in it can catch that. */
function runAtMost<T>(limitMs: number, work: () => T): T {
  trampoline ??= { script: new Script('work()'), globals: createContext({}) };
  const { script, globals } = trampoline;
  globals.work = work;
  try {
    return catchingUncaught(() => script.runInContext(globals, { timeout: Math.ceil(limitMs), displayErrors: false }));
  } catch (error) {
    if ((error as { code?: unknown } | undefined)?.code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new CumuloError('TIMED_OUT', `it ran for ${limitMs / 1000} s without returning, and was stopped`);
  } finally {
    globals.work = undefined;
  }
}

/** For a thread that has nothing more urgent to do. */
export function limited(limitMs: number): Confine {
  return async (work) => runAtMost(limitMs, work);
}

/**
 * For the server's own thread. After a slow call, no other starts for as long again. However many scans use a stuck
 * iterator, half of the time is left for the lease and for other clients.
 */
export function limitedWithRests(clock: Clock, limitMs: () => number): Confine {
  let restUntilMs = 0;
  return async (work) => {
    while (clock.monotonicMs() < restUntilMs) await sleep(clock, restUntilMs - clock.monotonicMs());
    const startedMs = clock.monotonicMs();
    try {
      return runAtMost(limitMs(), work);
    } finally {
      const endedMs = clock.monotonicMs();
      if (endedMs - startedMs > SLOW_MS) restUntilMs = 2 * endedMs - startedMs;
    }
  };
}
