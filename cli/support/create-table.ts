import { hasCode } from '../../lib/base/errors.ts';
import type { Client, CreateTableOptions } from '../../lib/client/index.ts';

export async function createIfMissing({ tables }: Client, table: string, options?: CreateTableOptions): Promise<void> {
  // Asked first, because a user may be allowed to write to the table but not to create one.
  if (await tables.exists(table)) return;
  await tables.create(table, options).catch((error: unknown) => {
    if (!hasCode(error, 'TABLE_EXISTS')) throw error;
  });
}
