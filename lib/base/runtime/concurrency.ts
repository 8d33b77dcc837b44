import { deferred, ignore } from './waiting.ts';

/** Runs at most `limit` tasks at once, in the order in which they came. With a limit of one it is a lock. */
export class Limiter {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly limit: number | (() => number)) {}

  /** Tasks that are running or waiting. */
  get load(): number {
    return this.running + this.waiting.length;
  }

  async run<T>(task: () => Promise<T>): Promise<T> {
    const admission = deferred();
    this.waiting.push(admission.resolve);
    this.admit();
    await admission.promise;
    try {
      return await task();
    } finally {
      this.running--;
      this.admit();
    }
  }

  private admit(): void {
    const limit = typeof this.limit === 'number' ? this.limit : this.limit();
    for (; this.running < limit && this.waiting.length > 0; this.running++) this.waiting.shift()?.();
  }
}

/** As `Promise.all`, but it fails only once nothing is running any more. */
export async function allFinished<T>(tasks: readonly Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}

export function mapLimited<T, R>(items: readonly T[], limit: number, task: (item: T) => Promise<R>): Promise<R[]> {
  const limiter = new Limiter(limit);
  return allFinished(items.map((item) => limiter.run(() => task(item))));
}

/** Wraps `task` so that callers share runs, and each gets the result of a run that started after its call. */
export function coalesced<T>(task: () => Promise<T>): () => Promise<T> {
  let previous: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  return () => {
    if (next === undefined) {
      next = previous.then(() => {
        next = undefined;
        return task();
      });
      previous = next.catch(ignore);
    }
    return next;
  };
}

/** Lets tasks wait for a change of state. A waiter looks at the state again when it wakes. */
export class Condition {
  private change = deferred();

  changed(): Promise<void> {
    return this.change.promise;
  }

  notify(): void {
    this.change.resolve();
    this.change = deferred();
  }
}

export interface FetchAhead<T> {
  readonly count: number;
  readonly bytes: number;
  bytesOf(item: T): number;
}

/** Gives each item with its result, in order, while later ones are being fetched within the limits. */
export async function* prefetched<T, R>(
  items: Iterable<T> | AsyncIterable<T>,
  { count, bytes, bytesOf }: FetchAhead<T>,
  fetch: (item: T) => Promise<R>,
): AsyncGenerator<[T, R]> {
  const ahead: [T, Promise<R>][] = [];
  let aheadBytes = 0;
  const next = async (): Promise<[T, R]> => {
    const [[item, result]] = ahead.splice(0, 1);
    aheadBytes -= bytesOf(item);
    return [item, await result];
  };
  for await (const item of items) {
    const result = fetch(item);
    result.catch(ignore);
    ahead.push([item, result]);
    aheadBytes += bytesOf(item);
    while (ahead.length >= count || aheadBytes > bytes) yield await next();
  }
  while (ahead.length > 0) yield await next();
}
