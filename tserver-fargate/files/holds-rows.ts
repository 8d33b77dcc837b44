import { compareBytes } from '../../lib/base/bytes.ts';
import { keysOf, type RowRange } from '../../lib/data/row-range.ts';
import { ALL_FAMILIES } from '../../lib/iterators/contract.ts';
import type { Settings } from '../../lib/settings/settings.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { FileCache } from './file-cache.ts';

/** Whether the file has an entry in any of the rows, whichever of its rows a tablet refers to. */
export async function holdsRows(
  files: FileCache,
  table: Settings,
  file: ObjectInfo,
  ranges: readonly RowRange[],
  pause: () => Promise<void>,
): Promise<boolean> {
  const reader = await files.open(file, table);
  const source = reader.source({});
  for (const rows of ranges) {
    if (reader.lastKey === undefined || compareBytes(rows.start, reader.lastKey.row) > 0) break;
    source.seek(keysOf(rows), ALL_FAMILIES);
    if ((await source.next()) !== undefined) return true;
    await pause();
  }
  return false;
}
