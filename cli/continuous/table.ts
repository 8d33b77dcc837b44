import type { Client } from '../../lib/client/index.ts';
import { hasCode, invalid } from '../../lib/data/errors.ts';

/** Sixteen tablets, so that every server of a small instance takes part from the start. */
const SPLITS = [...'123456789abcdef'];

export async function createIfAbsent(client: Client, table: string): Promise<void> {
  // Asking first lets a user who may not create tables use one that was made for them.
  if (await client.tables.exists(table)) return;
  await client.tables.create(table, { splits: SPLITS, limitVersions: false }).catch((error: unknown) => {
    if (!hasCode(error, 'TABLE_EXISTS')) throw error;
  });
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
