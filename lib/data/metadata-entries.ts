// How Accumulo's metadata table describes a tablet. `!METADATA` and a table's export both follow it.
import { concatBytes, toBytes } from '../base/bytes.ts';
import type { RowSpan } from './row-span.ts';

export function metadataRow(tableId: string, { through }: RowSpan): Uint8Array {
  return through === undefined ? toBytes(`${tableId}<`) : concatBytes([toBytes(`${tableId};`), through]);
}

/** The value of `~tab:~pr`. */
export function previousRowValue({ after }: RowSpan): Uint8Array {
  return after === undefined ? Uint8Array.of(0) : concatBytes([Uint8Array.of(1), after]);
}

/** The value of `srv:time`. */
export function timeValue({ type, last }: { readonly type: 'millis' | 'logical'; readonly last: bigint }): Uint8Array {
  return toBytes(`${type === 'millis' ? 'M' : 'L'}${last}`);
}
