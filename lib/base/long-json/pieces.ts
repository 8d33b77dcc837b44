import type { YieldQueue } from '../runtime/yield-queue.ts';

/** The bytes of something long, made as they are asked for. `undefined` stands where a step's work has been done. */
export type Pieces = Generator<Uint8Array | undefined, void, undefined>;

export interface Gathered {
  readonly pieces: Uint8Array[];
  readonly bytes: number;
  /** Whether there are no more. */
  readonly isWhole: boolean;
}

/** Takes pieces until there are no more, or they pass `enoughBytes`. Between steps it waits for the party's turn. */
export async function gather(
  source: Pieces,
  yields: YieldQueue,
  party: string,
  enoughBytes = Number.POSITIVE_INFINITY,
): Promise<Gathered> {
  const pieces: Uint8Array[] = [];
  let bytes = 0;
  for (let next = source.next(); !next.done; next = source.next()) {
    if (next.value !== undefined) {
      pieces.push(next.value);
      bytes += next.value.length;
      continue;
    }
    await yields.wait(party);
    if (bytes > enoughBytes) return { pieces, bytes, isWhole: false };
  }
  return { pieces, bytes, isWhole: true };
}
