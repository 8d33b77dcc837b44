// What a row of `!METADATA` means for a client that would read the tablet's files itself.
//
// Accumulo's OfflineScanner waits until a tablet has no location. It then takes each of the tablet's files as it is, and
// reads all of it that lies in the tablet's rows. Whatever would make that wrong must therefore keep it waiting, or fail it.

import { toText } from '../../../lib/base/bytes.ts';
import type { Key } from '../../../lib/data/key.ts';
import type { RowSpan } from '../../../lib/data/row-span.ts';
import type { NameList } from '../names.ts';
import type { Volume } from '../volume.ts';

export interface ShownTablet {
  readonly tableId: string;
  /** Whether the bridge knows of its table. */
  readonly isKnown: boolean;
  /** Unset if an iterator has hidden where they start. */
  readonly rows: RowSpan | undefined;
  /** Whether its table is offline, and all that it holds is in its files. */
  readonly isAtRest: boolean;
}

export function shownTablet(
  row: Uint8Array,
  entries: readonly { readonly key: Key; readonly value: Uint8Array }[],
  { tablesById }: NameList,
): ShownTablet {
  const [tableId] = toText(row).split(/[;<]/, 1);
  const table = tablesById.get(tableId);
  const firstOf = (family: string): Uint8Array | undefined =>
    entries.find(({ key }) => toText(key.family) === family)?.value;
  const previous = firstOf('~tab');
  const isLast = row[tableId.length] === '<'.charCodeAt(0);
  return {
    tableId,
    isKnown: table !== undefined,
    rows: previous && {
      after: previous[0] === 0 ? undefined : previous.subarray(1),
      through: isLast ? undefined : row.subarray(tableId.length + 1),
    },
    isAtRest: !table?.online && firstOf('loc') === undefined && firstOf('log') === undefined,
  };
}

/** `figures` is the value of the file's cell: its bytes, its entries, and the timestamp that a bulk import set, if any. */
export async function pathInVolume(
  volume: Volume,
  { tableId, rows, isAtRest }: ShownTablet,
  name: string,
  figures: string,
): Promise<string> {
  if (!isAtRest) return volume.link(tableId, name);
  const [, entries, timestamp] = figures.split(',');
  // After a range delete, a merge or an import of part of it, a file can have entries there that the tablet has not.
  const isAsItSeems =
    timestamp === undefined && rows !== undefined && (await volume.entriesIn(name, rows)) === Number(entries);
  return isAsItSeems ? volume.link(tableId, name) : volume.unreadablePath(tableId, name);
}
