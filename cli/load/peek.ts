/** Reads chunks until they add up to `length`, without using them up. */
export async function peek<T extends { readonly length: number }>(
  chunks: AsyncGenerator<T>,
  length: number,
): Promise<{ start: T[]; all: AsyncGenerator<T> }> {
  const start: T[] = [];
  for (let seen = 0; seen < length; seen += start[start.length - 1].length) {
    const { done, value } = await chunks.next();
    if (done) break;
    start.push(value);
  }
  return { start, all: prepended(start, chunks) };
}

export async function* prepended<T>(start: readonly T[], rest: AsyncIterable<T>): AsyncGenerator<T> {
  yield* start;
  yield* rest;
}
