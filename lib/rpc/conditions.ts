import type { EntryBatch } from '../data/batch.ts';
import { encodeBatches } from '../data/batch-codec.ts';
import { ALL_ROWS, compareSpanStarts, entriesIn, type RowSpan } from '../data/row-span.ts';
import type { IteratorSetting } from '../settings/iterator-setting.ts';
import type { Params } from './methods.ts';

/** Each entry of `cells` is a condition on the mutation of its row. A delete demands that the cell is absent. */
export interface Conditions {
  readonly groups: readonly { readonly cells: EntryBatch; readonly iterators?: IteratorSetting[] }[];
  readonly authorizations: Uint8Array[];
  readonly context?: string;
}

/** Requires: sorted rows that do not overlap. */
export function conditionsIn({ groups, ...rest }: Conditions, rows: readonly RowSpan[]): Conditions {
  const within = groups.map((group) => ({ ...group, cells: entriesIn(rows, group.cells) }));
  return { groups: within.filter(({ cells }) => cells.count > 0), ...rest };
}

/** The fields of a call that writes to these rows. */
export function encodeConditions(
  conditions: Conditions | undefined,
  rows: readonly RowSpan[] = [ALL_ROWS],
): Pick<Params<'write'>, 'conditions' | 'authorizations' | 'context'> | undefined {
  if (conditions === undefined) return undefined;
  const { groups, ...rest } = conditionsIn(conditions, rows.toSorted(compareSpanStarts));
  return {
    ...rest,
    conditions: groups.map(({ cells, iterators }) => ({ cells: encodeBatches([cells]), iterators })),
  };
}
