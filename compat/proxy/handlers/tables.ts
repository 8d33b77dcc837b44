import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import type { TABLE_METHODS } from '../api/methods.ts';
import { fromRange, toIterator, toRange, toRowBounds } from '../conversions.ts';
import { checkTable, type Handlers } from './handler.ts';

export const TABLE_HANDLERS: Handlers<typeof TABLE_METHODS> = {
  createTable: ({ tableName, versioningIter, type }, { client }) =>
    client.tables.create(tableName, {
      limitVersions: versioningIter,
      timeType: type === 'LOGICAL' ? 'logical' : 'millis',
    }),
  deleteTable: ({ tableName }, { client }) => client.tables.delete(tableName),
  renameTable: ({ oldTableName, newTableName }, { client }) => client.tables.rename(oldTableName, newTableName),
  cloneTable: ({ tableName, newTableName, flush, propertiesToSet, propertiesToExclude }, { client }) =>
    client.tables.clone(tableName, newTableName, {
      flush,
      properties: propertiesToSet,
      excludeProperties: propertiesToExclude,
    }),
  listTables: (_, { client }) => client.tables.list(),
  tableExists: ({ tableName }, { client }) => client.tables.exists(tableName),
  tableIdMap: async (_, { client }) => Object.fromEntries(await client.tables.ids()),
  onlineTable: ({ tableName, wait }, { client }) => client.tables.online(tableName, { wait }),
  offlineTable: ({ tableName, wait }, { client }) => client.tables.offline(tableName, { wait }),
  getDiskUsage: async ({ tables }, { client }) =>
    (await client.tables.diskUsage(tables)).map((usage) => ({ tables: usage.tables, usage: BigInt(usage.bytes) })),

  addSplits: ({ tableName, splits }, { client }) => client.tables.addSplits(tableName, splits),
  async listSplits({ tableName, maxSplits }, { client }) {
    if (maxSplits < 0) throw invalid(`maxSplits cannot be negative, and is ${maxSplits}`);
    return client.tables.listSplits(tableName, { max: maxSplits });
  },
  async splitRangeByTablets({ tableName, range, maxSplits }, { client }) {
    // Accumulo ignores the flags here, and clients that leave them unset rely on that.
    const whole = toRange({ ...range, startInclusive: true, stopInclusive: true });
    return (await client.tables.splitRangeByTablets(tableName, whole, maxSplits)).map(fromRange);
  },
  // A stale location costs a hop and corrects itself, so there is nothing to clear.
  clearLocatorCache: ({ tableName }, { client }) => checkTable(client, tableName),
  mergeTablets: (args, { client }) => client.tables.merge(args.tableName, toRowBounds(args)),
  deleteRows: (args, { client }) => client.tables.deleteRows(args.tableName, toRowBounds(args)),
  flushTable: (args, { client }) => client.tables.flush(args.tableName, { ...toRowBounds(args), wait: args.wait }),
  async compactTable(args, { client }) {
    const { tableName, iterators, flush, wait } = args;
    const plugin = args.compactionStrategy?.className || args.configurerConfig?.className;
    if (plugin) throw new CumuloError('UNSUPPORTED', `Cumulo has no plug-ins for compactions, such as ${plugin}`);
    await client.tables.compact(tableName, {
      ...toRowBounds(args),
      iterators: iterators.map(toIterator),
      flush,
      wait,
    });
  },
  cancelCompaction: ({ tableName }, { client }) => client.tables.cancelCompaction(tableName),
};
