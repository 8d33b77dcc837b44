import { CumuloError, hasCode } from '../base/errors.ts';
import type { Result } from '../rpc/methods.ts';
import type { CallOptions, Session } from './session.ts';

/** How a call names a table. With an id, the name only serves messages. */
export interface TableRef {
  readonly table: string;
  readonly tableId?: string;
}

/** One attempt. With an id, it gives that back while its table exists. A server of the first release has no ids to give, and work then goes by the name. */
export async function askTableId(session: Session, { table, tableId: knownId }: TableRef): Promise<string | undefined> {
  try {
    return (await session.attempt('tables.id', { table, knownId })).tableId;
  } catch (error) {
    if (hasCode(error, 'UNSUPPORTED')) return undefined;
    throw error;
  }
}

/** For work of several calls, or whose retries look for the table again: options that keep them all to one table. */
export async function keptToTable(session: Session, table: string, options?: CallOptions): Promise<CallOptions> {
  const tableId =
    options?.tableId ?? (await session.persist('tables.id', options, () => askTableId(session, { table })));
  return { signal: options?.signal, tableId };
}

export async function describeTable(
  session: Session,
  table: string,
  options?: CallOptions,
): Promise<Result<'tables.list'>['tables'][number]> {
  const { tables } = await session.call('tables.list', {}, options);
  const found = tables.find(({ name, id }) =>
    options?.tableId === undefined ? name === table : id === options.tableId,
  );
  if (found === undefined) throw new CumuloError('TABLE_DOESNT_EXIST', `Table ${table} does not exist`);
  return found;
}
