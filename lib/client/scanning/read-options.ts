// The options of the calls that read, and the requests that they become.

import { type BytesLike, ownBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import { Range } from '../../data/range.ts';
import { RangeList } from '../../data/range-list.ts';
import { toAuthorizations } from '../../data/visibility.ts';
import type { Params } from '../../rpc/methods.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';
import type { CallOptions } from '../session.ts';

export interface Column {
  readonly family: BytesLike;
  /** @default every qualifier */
  readonly qualifier?: BytesLike;
}

export interface GetOptions extends CallOptions {
  /** @default all columns */
  readonly columns?: readonly Column[];
  /** A subset of the user's authorizations. @default none: only entries without a label are returned */
  readonly authorizations?: Iterable<BytesLike>;
  /** Run with the table's own, by priority. */
  readonly iterators?: readonly IteratorSetting[];
  /** The context in which Java classes are looked for. @default the table's `table.class.loader.context` */
  readonly context?: string;
  /** Reads the files of a table that is offline, on whichever server takes the call. */
  readonly offline?: boolean;
}

export interface CountOptions extends GetOptions {
  /** @default the whole table */
  readonly range?: Range;
}

export interface PageOptions extends CountOptions {
  /** Rows descend, and each row's entries keep their order. */
  readonly reverse?: boolean;
  /** Only the last page has fewer rows. @default 100 */
  readonly rowLimit?: number;
  /** From the page before. All other options but `rowLimit` must be the same as they were for that. */
  readonly cursor?: string;
}

export interface ReadOptions extends GetOptions {
  /** The most entries to return. */
  readonly limit?: number;
}

export interface ScanOptions extends ReadOptions {
  /** @default the whole table */
  readonly range?: Range;
  /** Rows descend, and each row's entries keep their order. */
  readonly reverse?: boolean;
  /** The most rows to return. It makes the scan isolated. */
  readonly rowLimit?: number;
  /** Read each row from one snapshot, so that no mutation is seen in part. A whole row is then held in memory. */
  readonly isolated?: boolean;
}

export interface BatchScanOptions extends ReadOptions {
  /** At least one. They may overlap: no entry is returned twice. */
  readonly ranges: Iterable<Range>;
  /** Requests in flight. @default 8 */
  readonly concurrency?: number;
}

export function listOf(ranges: readonly Range[] | RangeList): RangeList {
  if (ranges.length === 0) throw invalid('A batch scan needs at least one range');
  if (ranges instanceof RangeList) return ranges;
  if (!ranges.every((range) => range instanceof Range)) throw invalid("Expected a Range, such as Range.exact('row')");
  return RangeList.of(ranges);
}

export function requestFor(table: string, options: GetOptions): Params<'count'> {
  const { tableId, columns, authorizations, iterators, context, offline } = options;
  return {
    table,
    tableId,
    columns: columns?.map(ownColumn),
    authorizations: authorizations === undefined ? undefined : toAuthorizations(authorizations),
    iterators:
      iterators && Array.from(iterators, (each) => ({ ...each, options: each.options && { ...each.options } })),
    context,
    offline,
  };
}

function ownColumn(column: Column): { family: Uint8Array; qualifier?: Uint8Array } {
  checkOptions('a column', column);
  const { family, qualifier } = column;
  return { family: ownBytes(family), qualifier: qualifier === undefined ? undefined : ownBytes(qualifier) };
}

/** A mere truthy value, such as the text 'false' from a query string, would turn the order round. */
export function reverseOf({ reverse }: { readonly reverse?: boolean }): true | undefined {
  if (reverse !== undefined && typeof reverse !== 'boolean')
    throw invalid(`reverse must be true or false, not ${JSON.stringify(reverse)}`);
  return reverse || undefined;
}
