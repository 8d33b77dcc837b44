import { type Logger, type Runtime, SILENT } from './runtime.ts';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** The real clock and real randomness, from globals that Node, browsers and edge runtimes share. */
export function systemRuntime(logger: Logger = SILENT): Runtime {
  return {
    logger,
    clock: {
      wallMs: () => Date.now(),
      monotonicMs: () => performance.now(),
      after(delayMs, callback) {
        const timer = setTimeout(callback, Math.min(delayMs, LONGEST_TIMER_MS));
        return () => clearTimeout(timer);
      },
      yield: () => new Promise((resolve) => (globalThis.setImmediate ?? setTimeout)(resolve)),
    },
    random: {
      bytes: (length) => crypto.getRandomValues(new Uint8Array(length)),
      fraction: () => Math.random(),
    },
  };
}
