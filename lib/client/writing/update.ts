import { type BytesLike, EMPTY, equalBytes, toBytes, toLatin1 } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { UNSTAMPED } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Entries } from '../../data/entry.ts';
import type { Mutation } from '../../data/mutation.ts';
import type { Column } from '../scanning/read-options.ts';
import type { ScannedRow } from '../scanning/rows.ts';
import type { Condition, WriteIfOptions } from './conditional-batch.ts';
import { checkMutation } from './writer-arguments.ts';

export interface UpdateRowOptions extends WriteIfOptions {
  /** The columns to read. A change to any other does not make the update start again. @default all columns */
  readonly columns?: readonly Column[];
}

/** Given the row as it is, gives the mutation to apply to it, or `undefined` for none. It may be called several times. */
export type RowUpdate = (current: ScannedRow | undefined) => Mutation | undefined | Promise<Mutation | undefined>;

type Cell = Record<'family' | 'qualifier' | 'visibility', Uint8Array>;

/** By how much the servers' clocks may be ahead of this program's. */
const MAX_SKEW_MS = 3_600_000;

function nameOf({ family, qualifier, visibility }: Cell): string {
  return JSON.stringify([family, qualifier, visibility].map(toLatin1));
}

/**
 * That every cell which was read still has its value, and that those which the read showed to be absent still are. A
 * condition names its cell, so the absent ones are those that `columns` or the mutation names.
 */
export function unchanged(
  row: BytesLike,
  current: ScannedRow | undefined,
  mutation: Mutation,
  nowMs: number,
  columns: readonly Column[] = [],
): Condition[] {
  checkMutation(mutation);
  if (!equalBytes(mutation.row, toBytes(row)))
    throw invalid('An update must return a mutation of the row that it read');
  const conditions = new Map<string, Condition>();
  const expect = ({ family, qualifier, visibility }: Cell, value?: Uint8Array): void => {
    const name = nameOf({ family, qualifier, visibility });
    // A cell's newest version comes first.
    if (!conditions.has(name)) conditions.set(name, { family, qualifier, visibility, value });
  };
  const wasRead = (cell: Cell): boolean =>
    columns.length === 0 ||
    columns.some(
      ({ family, qualifier }) =>
        equalBytes(toBytes(family), cell.family) &&
        (qualifier === undefined || equalBytes(toBytes(qualifier), cell.qualifier)),
    );

  for (const entry of current?.entries ?? []) expect(entry, entry.value);
  for (const { family, qualifier } of columns)
    if (qualifier !== undefined) expect({ family: toBytes(family), qualifier: toBytes(qualifier), visibility: EMPTY });
  const updates = new BatchBuilder();
  mutation.appendTo(updates);
  const batch = updates.finish();
  const future = new Set(current?.entries.filter(({ timestamp }) => timestamp > nowMs + MAX_SKEW_MS).map(nameOf));
  [...new Entries(batch)].forEach((update, index) => {
    if (batch.has(index, UNSTAMPED) && future.has(nameOf(update)))
      throw invalid("A cell's timestamp lies in the future, and would hide the update. Give the update a later one");
    if (wasRead(update)) expect(update);
  });
  if (conditions.size === 0)
    throw invalid(
      'The update read no cell and writes none of its columns. Name a qualifier in `columns`, so that its absence can be checked',
    );
  return [...conditions.values()];
}
