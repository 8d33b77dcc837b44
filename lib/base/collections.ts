export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group === undefined) groups.set(key, [item]);
    else group.push(item);
  }
  return groups;
}

export function sumOf<T>(items: readonly T[], amountOf: (item: T) => number): number {
  return items.reduce((sum, item) => sum + amountOf(item), 0);
}

export function firstRepeated<T>(items: readonly T[]): T | undefined {
  const seen = new Set<T>();
  return items.find((item) => seen.size === seen.add(item).size);
}

export function chunksOf<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

export async function collect<T>(items: AsyncIterable<T>): Promise<T[]> {
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** The items before the first that fails. */
export async function* takeWhile<T>(
  items: AsyncIterable<T>,
  passes: (item: T, index: number) => boolean,
): AsyncGenerator<T> {
  let index = 0;
  for await (const item of items) {
    if (!passes(item, index++)) return;
    yield item;
  }
}

export async function* inChunks<T>(items: AsyncIterable<T>, size: number): AsyncGenerator<T[]> {
  const chunk: T[] = [];
  for await (const item of items) if (chunk.push(item) === size) yield chunk.splice(0);
  if (chunk.length > 0) yield chunk;
}

/** The first position in `[start, end)` that passes, or `end`. Requires: all positions after one that passes do too. */
export function firstWhere(start: number, end: number, passes: (position: number) => boolean): number {
  let low = start;
  let high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/**
 * Merges intervals that are sorted by their starts. For each merged interval it gives two of the originals, one after
 * the other: the one that starts it, and the one that ends it.
 */
export function mergeIntervals<T>(
  sorted: readonly T[],
  joins: (earlier: T, later: T) => boolean,
  endsLater: (interval: T, other: T) => boolean,
): T[] {
  const bounds: T[] = [];
  for (const interval of sorted) {
    const last = bounds.length - 1;
    if (last < 0 || !joins(bounds[last], interval)) bounds.push(interval, interval);
    else if (endsLater(interval, bounds[last])) bounds[last] = interval;
  }
  return bounds;
}
