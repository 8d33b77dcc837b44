import { CumuloError, isRetryable, messageOf } from '../errors.ts';
import type { Clock, Runtime } from './runtime.ts';

export interface Deferred<T> {
  readonly promise: Promise<T>;
  resolve(value: T): void;
  reject(error: unknown): void;
}

export function deferred<T = void>(): Deferred<T> {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((...settle) => {
    [resolve, reject] = settle;
  });
  return { promise, resolve, reject };
}

export function abortError(signal: AbortSignal): CumuloError {
  const { reason } = signal;
  return reason instanceof CumuloError ? reason : new CumuloError('CANCELLED', messageOf(reason), { cause: reason });
}

export function checkAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Aborts the controller with any of the signals, until the returned function is called. Unlike `AbortSignal.any`, it leaves nothing on them. */
export function abortWith(controller: AbortController, signals: readonly (AbortSignal | undefined)[]): () => void {
  const abort = (): void => controller.abort(signals.find((signal) => signal?.aborted)?.reason);
  if (signals.some((signal) => signal?.aborted)) abort();
  for (const signal of signals) signal?.addEventListener('abort', abort);
  return () => {
    for (const signal of signals) signal?.removeEventListener('abort', abort);
  };
}

/** Stops waiting for `work`, which carries on, once the signal aborts. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (signal === undefined) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Stops waiting for `work`, which carries on, after `timeoutMs`. */
export function within<T>(clock: Clock, timeoutMs: number, work: Promise<T>, timedOut: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(timeoutMs, () => reject(timedOut()));
    work.then(resolve, reject).then(cancel);
  });
}

export function sleep(clock: Clock, delayMs: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = deferred();
  const cancel = clock.after(delayMs, resolve);
  return abortable(promise, signal).finally(cancel);
}

export interface RetryOptions {
  readonly signal?: AbortSignal;
  /** No attempt starts later than this after the first; the last error is thrown instead. @default no limit */
  readonly forMs?: number;
  /** @default errors of the kind `retry` */
  readonly when?: (error: unknown) => boolean;
  /** @default 1000 */
  readonly maxPauseMs?: number;
}

/** Repeats `attempt`, with random pauses that grow, until it succeeds. */
export async function retry<T>(runtime: Runtime, options: RetryOptions, attempt: () => Promise<T>): Promise<T> {
  const { signal, forMs = Number.POSITIVE_INFINITY, when = isRetryable, maxPauseMs = 1000 } = options;
  const { clock, random } = runtime;
  const deadlineMs = clock.monotonicMs() + forMs;
  for (let pauseMs = 4; ; pauseMs = Math.min(pauseMs * 2, maxPauseMs)) {
    checkAborted(signal);
    try {
      return await attempt();
    } catch (error) {
      if (!when(error) || clock.monotonicMs() + pauseMs > deadlineMs) throw error;
    }
    await sleep(clock, (pauseMs * (1 + random.fraction())) / 2, signal);
  }
}

export function ignore(): void {}

/** Whether `work` finished within the time. It carries on if not. A failure in time is thrown. */
export function finishesWithin(clock: Clock, timeoutMs: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(timeoutMs, () => resolve(false));
    work.then(() => resolve(true), reject).then(cancel);
  });
}
