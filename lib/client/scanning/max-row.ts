import { concatBytes, EMPTY, successor } from '../../base/bytes.ts';
import { Range } from '../../data/range.ts';
import type { ScanOptions } from './read-options.ts';
import type { Scanner } from './scanner.ts';

export type MaxRowOptions = Omit<ScanOptions, 'limit' | 'isolated' | 'reverse' | 'rowLimit'>;

/**
 * Finds the greatest row byte by byte, by asking for the least row from some point on. Unlike a reverse scan, that works
 * through every iterator, and with servers of the first release.
 */
export async function getMaxRow(
  scanner: Scanner,
  table: string,
  options: MaxRowOptions = {},
): Promise<Uint8Array | undefined> {
  const firstIn = scanner.firstRows(table, options);
  const { range: bounds } = options;
  const firstFrom = async (start: Uint8Array): Promise<Uint8Array | undefined> => {
    const range = new Range(start).intersect(bounds ?? new Range());
    return range && firstIn(range);
  };
  let best = await firstFrom(EMPTY);
  // The greatest row starts with the first `settled` bytes of `best`.
  for (let settled = 0; best !== undefined; settled++) {
    const later = await firstFrom(successor(best));
    if (later === undefined) break;
    best = later;
    // Rows mostly share their first bytes, so the next byte up is tried before the middle one.
    for (let most = 0xff, byte = best[settled] + 1; best[settled] < most; byte = (best[settled] + most + 1) >> 1) {
      const found: Uint8Array | undefined = await firstFrom(
        concatBytes([best.subarray(0, settled), Uint8Array.of(byte)]),
      );
      if (found === undefined) most = byte - 1;
      else best = found;
    }
  }
  return best;
}
