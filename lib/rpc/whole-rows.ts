// Makes whole rows of the pages of an isolated scan. The client does this itself, and a server does it for callers of
// `get` and `page`.

import type { EntryBatch } from '../data/batch.ts';
import { decodeBatch, encodedCount } from '../data/batch-codec.ts';
import { RowCounter } from '../data/rows.ts';
import type { Result } from './methods.ts';

/** Holds back the pages of a row until that row is complete. */
export class OpenRow {
  private held: EntryBatch[] = [];

  /** The entries that are ready now that this page has come. No batch is empty. */
  add({ entries, rowOpen, rowRestarted }: Result<'scan'>): EntryBatch[] {
    if (rowRestarted) this.held = [];
    const batch = decodeBatch(entries);
    if (batch.count > 0) this.held.push(batch);
    return rowOpen ? [] : this.held.splice(0);
  }
}

/** Calls `scan`, with the same parameters each time but for these. It gives `undefined` to end the reading early. */
export type FetchRows = (
  rowLimit: number,
  continuation: string | undefined,
  hasProgressed: boolean,
) => Promise<Result<'scan'> | undefined>;

export interface WholeRows {
  readonly batches: EntryBatch[];
  /** Where the rows end. It is `undefined` if the scan ends there too. */
  readonly cursor: string | undefined;
  /** Set if a row is known to follow. */
  readonly hasMore?: boolean;
}

/** Up to `rowLimit` rows from the cursor on. Requires: `fetch` ends the reading only once it has progressed. */
export async function readRows(fetch: FetchRows, rowLimit: number, from: string | undefined): Promise<WholeRows> {
  const [openRow, rows] = [new OpenRow(), new RowCounter()];
  const batches: EntryBatch[] = [];
  let [cursor, continuation] = [from, from];
  let hasMore: boolean | undefined;
  do {
    const page = await fetch(rowLimit - rows.count, continuation, cursor !== from);
    if (page === undefined) break;
    for (const batch of openRow.add(page)) {
      rows.add(batch);
      batches.push(batch);
    }
    ({ continuation, hasMore } = page);
    if (!page.rowOpen) cursor = continuation;
  } while (continuation !== undefined && rows.count < rowLimit);
  return { batches, cursor, hasMore };
}

/** The same, but the last page has no cursor even if it is full. */
export async function readPage(fetch: FetchRows, rowLimit: number, from: string | undefined): Promise<WholeRows> {
  const { batches, cursor, hasMore } = await readRows(fetch, rowLimit, from);
  // To look would use up the iterators that a server has kept for this cursor.
  if (hasMore) return { batches, cursor };
  for (let continuation = cursor; continuation !== undefined; ) {
    const page = await fetch(1, continuation, true);
    if (page === undefined || encodedCount(page.entries) > 0) return { batches, cursor };
    ({ continuation } = page);
  }
  return { batches, cursor: undefined };
}
