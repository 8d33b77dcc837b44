import type { Client } from '../../lib/client/client.ts';
import { hasCode } from '../../lib/data/errors.ts';
import type { Loadable } from './row-mapper.ts';

/** Where a load's mutations go. */
export interface Sink {
  /** Whether what was added can no longer be withheld from the table. */
  readonly hasWritten: boolean;
  add(item: Loadable): Promise<unknown> | undefined;
  /** Resolves once everything added is durable. */
  finish(): Promise<void>;
  /** Frees what it holds, finished or not. */
  close?(): Promise<void>;
}

export async function createIfMissing({ tables }: Client, table: string): Promise<void> {
  // Asked first, because a user may be allowed to write to the table but not to create one.
  if (await tables.exists(table)) return;
  await tables.create(table).catch((error: unknown) => {
    if (!hasCode(error, 'TABLE_EXISTS')) throw error;
  });
}
