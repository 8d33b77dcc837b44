import { MiB } from '../base/limits.ts';

const PIECE_BYTES = 4 * MiB;

/** An object of any size, without holding it whole. */
export async function* readInPieces(
  size: number,
  read: (offset: number, length: number) => Promise<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for (let offset = 0; offset < size; offset += PIECE_BYTES) yield read(offset, Math.min(PIECE_BYTES, size - offset));
}
