// Bounds that are stored with every reference to a file, and so are kept as short as a split point.
import { concatBytes } from '../base/bytes.ts';
import { LIMITS } from '../base/limits.ts';

const MAX_BOUND = LIMITS['split point size'];

/** A row that sorts just before this one, if there is any. */
export function shortRowBefore(row: Uint8Array): Uint8Array | undefined {
  if (row.length === 0) return undefined;
  if (row.length >= MAX_BOUND) return row.slice(0, MAX_BOUND - 1);
  const lastByte = row[row.length - 1];
  return lastByte === 0 ? row.slice(0, -1) : concatBytes([row.subarray(0, -1), Uint8Array.of(lastByte - 1, 0xff)]);
}

/** The first short row that does not sort before this one, if there is any. */
export function shortRowFrom(row: Uint8Array): Uint8Array | undefined {
  if (row.length <= MAX_BOUND) return row.slice();
  const last = row.subarray(0, MAX_BOUND).findLastIndex((byte) => byte < 0xff);
  return last < 0 ? undefined : concatBytes([row.subarray(0, last), Uint8Array.of(row[last] + 1)]);
}
