import { type BytesLike, ownBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { RowSpan } from '../../data/row-span.ts';

/** The rows in `(start, end]`. An empty bound is no bound. */
export interface RowBounds {
  /** @default the first row */
  readonly start?: BytesLike;
  /** @default the last row */
  readonly end?: BytesLike;
}

/** A program that comes from Java gives `null` for no bound. */
function givenBounds({ start, end }: RowBounds): (Uint8Array | undefined)[] {
  return [start ?? undefined, end ?? undefined].map((row) => (row === undefined ? undefined : ownBytes(row)));
}

export function spanOf(bounds: RowBounds): RowSpan {
  const [after, through] = givenBounds(bounds).map((row) => (row?.length === 0 ? undefined : row));
  return { after, through };
}

/** An empty row is more often a variable that was never filled in than a wish to delete a whole table. */
export function spanToDelete(bounds: RowBounds): RowSpan {
  const span = spanOf(bounds);
  if (span.after === undefined && span.through === undefined && givenBounds(bounds).some(Boolean))
    throw invalid(
      'An empty row is no bound, so this would delete every row. If that is meant, give no start and no end',
    );
  return span;
}
