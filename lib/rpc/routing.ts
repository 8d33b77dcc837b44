import type { Pacer } from '../base/runtime/pacer.ts';
import { type EntryBatch, ROW } from '../data/batch.ts';
import { findByRow, type RowSpan } from '../data/row-span.ts';

interface Place {
  readonly rows: RowSpan;
}

export interface Part<T> {
  readonly place: T;
  readonly mutations: EntryBatch;
}

export type Routing<T> = { readonly parts: Part<T>[] } | { readonly unplacedRow: Uint8Array };

/**
 * Divides mutations among the places that hold their rows, keeping their order and copying no data.
 * Requires: sorted places that do not overlap. Receipts depend on that: a part is all that the batch has in its rows.
 */
export function partitionByRow<T extends Place>(mutations: EntryBatch, places: readonly T[]): Routing<T> {
  const router = new Router(mutations, places);
  router.route(0, mutations.count);
  return router.finish();
}

/** The same, in steps. */
export async function partitionInSteps<T extends Place>(
  mutations: EntryBatch,
  places: readonly T[],
  pacer: Pacer,
): Promise<Routing<T>> {
  const router = new Router(mutations, places);
  await pacer.inSlices(mutations.count, (from, to) => router.route(from, to));
  return router.finish();
}

class Router<T extends Place> {
  private readonly members = new Map<number, number[]>();
  private unplacedRow: Uint8Array | undefined;

  constructor(
    private readonly mutations: EntryBatch,
    private readonly places: readonly T[],
  ) {}

  /** Returns false at a row that has no place. */
  route(from: number, to: number): boolean {
    const { mutations, places, members } = this;
    for (let entry = from; entry < to; entry++) {
      const found = findByRow(places, mutations.bytes, mutations.start(entry, ROW), mutations.end(entry, ROW));
      if (found < 0) {
        this.unplacedRow = mutations.field(entry, ROW);
        return false;
      }
      const list = members.get(found);
      if (list === undefined) members.set(found, [entry]);
      else list.push(entry);
    }
    return true;
  }

  finish(): Routing<T> {
    const { mutations, places, members, unplacedRow } = this;
    if (unplacedRow !== undefined) return { unplacedRow };
    const parts = [...members].map(([found, entries]) => ({
      place: places[found],
      mutations: members.size === 1 ? mutations : mutations.pick(entries),
    }));
    return { parts };
  }
}
