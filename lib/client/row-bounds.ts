import { type BytesLike, toBytes } from '../data/bytes.ts';
import type { RowSpan } from '../data/row-span.ts';

/** The rows in `(start, end]`. An empty bound is no bound. */
export interface RowBounds {
  /** @default the first row */
  readonly start?: BytesLike;
  /** @default the last row */
  readonly end?: BytesLike;
}

export function spanOf({ start, end }: RowBounds): RowSpan {
  const [after, through] = [start, end].map((row) =>
    row === undefined || row.length === 0 ? undefined : toBytes(row),
  );
  return { after, through };
}
