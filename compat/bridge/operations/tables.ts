import { CumuloError, hasCode, withNote } from '../../../lib/base/errors.ts';
import { partsOfName } from '../../../lib/settings/names.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import { toCompactionRequest } from '../api/java-bytes.ts';
import { tableFault, unsupported } from '../failures.ts';
import { ownName, SYSTEM_TABLES } from '../system-tables.ts';
import type { Operation, OperationRequest } from './operation.ts';

/** Marks a property that a clone is to be without. */
const EXCLUDED = '!';

/** Names the table in a failure, and tells a missing namespace from a missing table, as clients expect. */
export async function onTable<T>({ names }: OperationRequest, table: string, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (hasCode(error, 'TABLE_EXISTS')) throw tableFault('EXISTS', error.message, table);
    if (!hasCode(error, 'TABLE_DOESNT_EXIST', 'NAMESPACE_DOESNT_EXIST')) throw error;
    const hasNamespace = (await names.refresh()).idsByNamespace.has(partsOfName(table).namespace);
    throw tableFault(hasNamespace ? 'NOTFOUND' : 'NAMESPACE_NOTFOUND', error.message, table);
  }
}

export function byId(work: (request: OperationRequest, table: string, tableId: string) => Promise<unknown>): Operation {
  return async (request) => {
    const { name, id } = await request.names.table(request.args.text());
    return work(request, name, id);
  };
}

export function byName(work: (request: OperationRequest, table: string) => Promise<unknown>): Operation {
  return async (request) => {
    const table = request.args.text();
    return onTable(request, table, work(request, ownName(table)));
  };
}

export const TABLE_OPERATIONS = {
  create: byName(async ({ client: { tables }, args, options: properties }, table) => {
    const timeType = args.text() === 'LOGICAL' ? 'logical' : 'millis';
    const [state] = [args.text(), args.text()];
    // The client has put the usual iterators among the properties.
    await tables.create(table, { timeType, splits: args.rest(), properties, limitVersions: false });
    if (state === 'OFFLINE') await tables.offline(table);
  }),

  clone: byId(async (request, table, tableId) => {
    const { client, args, options } = request;
    const [newName, offline] = [args.text(), args.flag()];
    const properties = Object.fromEntries(Object.entries(options).filter(([key]) => !key.startsWith(EXCLUDED)));
    const excludeProperties = Object.keys(options).flatMap((key) => (key.startsWith(EXCLUDED) ? key.slice(1) : []));
    // The client has flushed it, if that was wanted.
    const clone = client.tables.clone(table, newName, {
      tableId,
      flush: false,
      offline,
      properties,
      excludeProperties,
    });
    await onTable(request, newName, clone);
  }),

  delete: byName(({ client }, table) => client.tables.delete(table)),

  rename: byName(({ client, args }, table) => {
    const newName = args.text();
    return client.tables.rename(table, newName).catch((error: unknown) => {
      if (hasCode(error, 'INVALID_ARGUMENT')) throw tableFault('INVALID_NAME', error.message, newName, 'rename');
      throw hasCode(error, 'TABLE_EXISTS') ? tableFault('EXISTS', error.message, newName) : error;
    });
  }),

  online: byId(({ client }, table, tableId) => client.tables.online(table, { tableId })),
  offline: byId(({ client }, table, tableId) => client.tables.offline(table, { tableId })),
  merge: byName(async ({ client, args }, table) => {
    // Each of the views is one tablet already.
    if (table !== METADATA_TABLE) await client.tables.merge(table, { start: args.bound(), end: args.bound() });
  }),
  deleteRows: byName(({ client, args }, table) =>
    client.tables.deleteRows(table, { start: args.bound(), end: args.bound() }),
  ),

  compact: byId(async ({ client, args, wait }, table, tableId) => {
    const { plugins, ...settings } = toCompactionRequest(args.bytes());
    if (plugins.length > 0)
      throw withNote(unsupported(`compaction plug-ins, such as ${plugins[0]}`), 'Compact without it');
    if (SYSTEM_TABLES.has(tableId)) return;
    await client.tables.compact(table, { ...settings, tableId, flush: false, wait }).catch((cause: unknown) => {
      // The table was there a moment ago. In Accumulo, deleting a table first cancels its compactions.
      throw hasCode(cause, 'TABLE_DOESNT_EXIST')
        ? new CumuloError('CANCELLED', 'Compaction canceled', { cause })
        : cause;
    });
  }),

  cancelCompaction: byId(({ client }, table, tableId) => client.tables.cancelCompaction(table, { tableId })),

  createNamespace: ({ client, args, options: properties }) => client.namespaces.create(args.text(), { properties }),
  deleteNamespace: ({ client, args }) => client.namespaces.delete(args.text()),
  renameNamespace: ({ client, args }) => client.namespaces.rename(args.text(), args.text()),
} satisfies Record<string, Operation>;
