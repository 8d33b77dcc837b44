import { type EntryBatch, ROW } from '../data/batch.ts';
import { findByRow, type RowSpan } from '../data/row-span.ts';

export interface Part<T> {
  readonly place: T;
  readonly mutations: EntryBatch;
}

export type Routing<T> = { readonly parts: Part<T>[] } | { readonly unplacedRow: Uint8Array };

/**
 * Divides mutations among the places that hold their rows, keeping their order and copying no data.
 * Requires: sorted places that do not overlap. Receipts depend on that: a part is all that the batch has in its rows.
 */
export function partitionByRow<T extends { readonly rows: RowSpan }>(
  mutations: EntryBatch,
  places: readonly T[],
): Routing<T> {
  const members = new Map<number, number[]>();
  for (let entry = 0; entry < mutations.count; entry++) {
    const found = findByRow(places, mutations.bytes, mutations.start(entry, ROW), mutations.end(entry, ROW));
    if (found < 0) return { unplacedRow: mutations.field(entry, ROW) };
    const list = members.get(found);
    if (list === undefined) members.set(found, [entry]);
    else list.push(entry);
  }
  const parts = [...members].map(([found, entries]) => ({
    place: places[found],
    mutations: members.size === 1 ? mutations : mutations.pick(entries),
  }));
  return { parts };
}
