import { invalid } from '../../base/errors.ts';
import { checkLimit, LIMITS } from '../../base/limits.ts';
import { Range } from '../../data/range.ts';
import { joinRows, type RowRange, rowRangeBytes, rowRangeOf } from '../../data/row-range.ts';
import type { RemainingCopy } from '../../rpc/methods/operations.ts';
import type { Session } from '../session.ts';
import { keptToTable } from '../table-ids.ts';
import { startOperation, type WaitOptions } from './operation.ts';

/** A place that may still hold erased rows. */
export interface ErasedCopy {
  readonly place: RemainingCopy['place'];
  /** Of the table or the snapshot, if the user may know it. */
  readonly name?: string;
  /** About when it goes by itself. Without this, it stays until someone removes it. */
  readonly until?: Date;
}

export interface ErasureReport {
  readonly remaining: ErasedCopy[];
}

export async function erase(
  session: Session,
  table: string,
  given: Range | Iterable<Range>,
  options: WaitOptions = {},
): Promise<ErasureReport> {
  if (typeof given !== 'object' || given === null || !(given instanceof Range || Symbol.iterator in given))
    throw invalid("Give the rows to erase as ranges, such as [Range.exact('row')]");
  const lists = inOperations(joinRows((given instanceof Range ? [given] : [...given]).map(rowsToRemove)));
  const kept = await keptToTable(session, table, options);
  const copies = new Map<string, RemainingCopy>();
  for (const ranges of lists) {
    await startOperation(session, 'tables.erase', { table, ranges }, { ...kept, onProgress: options.onProgress });
    const { remaining } = await session.call('tables.copies', { table, ranges }, kept);
    for (const copy of remaining) {
      const key = `${copy.place} ${copy.name}`;
      if ((copies.get(key)?.untilMs ?? 0) <= (copy.untilMs ?? 0)) copies.set(key, copy);
    }
  }
  const reported = ({ place, name, untilMs }: RemainingCopy): ErasedCopy => ({
    place,
    ...(name !== undefined && { name }),
    ...(untilMs !== undefined && { until: new Date(untilMs) }),
  });
  return { remaining: Array.from(copies.values(), reported) };
}

/** An empty prefix is more often a variable that was never filled in than a wish to empty the table. */
export function rowsToRemove(range: Range): RowRange {
  const rows = rowRangeOf(range);
  if (range.start !== undefined && rows.start.length === 0 && rows.end === undefined)
    throw invalid(
      'A range that starts at the empty row and has no end would remove every row. If that is meant, give new Range()',
    );
  return rows;
}

function inOperations(ranges: readonly RowRange[]): RowRange[][] {
  const lists: RowRange[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  for (const range of ranges) {
    checkLimit('size of ranges to erase', rowRangeBytes(range));
    if (bytes + rowRangeBytes(range) > LIMITS['size of ranges to erase']) {
      lists.push([]);
      bytes = 0;
    }
    lists[lists.length - 1].push(range);
    bytes += rowRangeBytes(range);
  }
  return lists;
}
