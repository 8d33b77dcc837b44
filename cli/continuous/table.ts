import { invalid } from '../../lib/base/errors.ts';
import type { Client } from '../../lib/client/index.ts';
import { createIfMissing } from '../support/create-table.ts';

/** Sixteen tablets, so that every server of a small instance takes part from the start. */
const SPLITS = [...'123456789abcdef'];

export function prepareTable(client: Client, table: string): Promise<void> {
  return createIfMissing(client, table, { splits: SPLITS, limitVersions: false });
}

/** An iterator could hide the second copy of an entry. This also keeps an ingest out of most tables of real data. */
export async function checkKeepsEverything(client: Client, table: string): Promise<void> {
  const [iterator] = Object.values(await client.tables.listIterators(table)).flat();
  if (iterator === undefined) return;
  throw invalid(
    `The table ${table} has the iterator ${iterator.name}, which could hide a write that was applied twice\n` +
      'Name a table that does not exist yet, or one with no iterators',
  );
}

export function emptyTable(table: string): Error {
  return invalid(
    `The table ${table} is empty\nIf no \`cumulo continuous ingest\` has written to it yet, run one first`,
  );
}
