import { compareBytes } from '../../lib/base/bytes.ts';
import { allFinished } from '../../lib/base/runtime/concurrency.ts';
import type { Range } from '../../lib/data/range.ts';
import { rangeOfSpan } from '../../lib/data/row-span.ts';
import { type FileReference, layersOf } from '../../lib/metadata/references.ts';
import type { FileCache } from '../files/file-cache.ts';
import type { ReadView } from './view.ts';

/**
 * A row between which and the range's end no memtable and no layer of files has much more than `bytes`. There is none if
 * that is true of the whole range. It comes from indexes, so it may be a hidden row, or one that holds nothing.
 */
export async function stepBack(
  files: FileCache,
  view: ReadView,
  range: Range,
  bytes: number,
): Promise<Uint8Array | undefined> {
  const inLayer = async (layer: readonly FileReference[]): Promise<(Uint8Array | undefined)[]> => {
    const last = layer.findLast(({ rows }) => range.intersect(rangeOfSpan(rows)) !== undefined);
    if (last === undefined) return [];
    const reader = await files.open(last, view.tablet.table.settings);
    const rows = await reader.stepBack(range.clip(rangeOfSpan(last.rows)), bytes);
    // The layer's earlier files are left for later steps, so that none is opened in vain.
    return [...rows, last === layer[0] ? undefined : last.rows.after];
  };
  const inFiles = await allFinished(layersOf(view.files).map(inLayer));
  return [...view.memory.map((layer) => layer.stepBack?.(range, bytes)), ...inFiles.flat()].reduce(laterRow, undefined);
}

export function laterRow(a: Uint8Array | undefined, b: Uint8Array | undefined): Uint8Array | undefined {
  return a === undefined || (b !== undefined && compareBytes(b, a) > 0) ? b : a;
}
