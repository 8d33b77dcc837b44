// The requests that have changed the catalog, so that a repeat of one changes nothing however many others came between.

import type { Partition } from '../store.ts';
import { type MetadataStore, named, type Transaction } from '../store.ts';
import { Codec } from '../stored/codec.ts';
import * as is from '../stored/shapes.ts';
import type { Catalog } from './catalog.ts';

/** Of the first format, whose servers look in the instance record. */
const RECENT_REQUESTS = 100;

/** By the request's id. Garbage collection removes the old ones. */
export const DONE_REQUESTS: Partition<{ readonly doneMs: number }> = {
  partition: 'done-requests',
  codec: new Codec(is.object({ doneMs: is.number })),
};

export async function isDone(store: MetadataStore, { instance }: Catalog, id: string): Promise<boolean> {
  return instance.recentRequests.includes(id) || (await store.get(named(DONE_REQUESTS, id))) !== undefined;
}

/** Gives the list for the instance record. Requires: the request is not done. */
export function noteDone(tx: Transaction, { instance }: Catalog, id: string | undefined, doneMs: number): string[] {
  if (id !== undefined) tx.put(named(DONE_REQUESTS, id), { doneMs });
  // After an upgrade, the ids from before it leave one at a time.
  if (instance.format !== undefined) return instance.recentRequests.slice(1);
  return instance.recentRequests.concat(id ?? []).slice(-RECENT_REQUESTS);
}
