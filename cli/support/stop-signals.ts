import { constants } from 'node:os';
import { CumuloError } from '../../lib/base/errors.ts';
import { note } from '../printing/output.ts';

/** One Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
const ECHO_MS = 250;

/** Resolves at the first SIGINT or SIGTERM that `counts`. A second one ends the process at once. */
export function stopRequested(counts: (signal: NodeJS.Signals) => boolean = () => true): Promise<void> {
  let firstMs: number | undefined;
  return new Promise((resolve) => {
    for (const signal of ['SIGINT', 'SIGTERM'] as const) {
      process.on(signal, () => {
        if (!counts(signal)) return;
        firstMs ??= performance.now();
        resolve();
        if (performance.now() - firstMs < ECHO_MS) return;
        note('Stopping at once. Writes that were not flushed will be recovered from the log');
        process.exit(128 + constants.signals[signal]);
      });
    }
  });
}

/** From now on, Ctrl-C aborts this signal and leaves it to the work to end the process. */
export function interruptSignal(): AbortSignal {
  const interrupt = new AbortController();
  void stopRequested().then(() => interrupt.abort(new CumuloError('CANCELLED', 'Interrupted')));
  return interrupt.signal;
}
