import * as v from 'valibot';
import { ITERATOR_SCOPES } from '../../settings/iterator-setting.ts';
import * as s from '../schemas.ts';
import { method, onTable, propertyChanges, propertyLevels, requestId, started, table, tableId } from './method.ts';

/** The most split points in one call. Longer lists take several. */
export const SPLITS_PER_CALL = 90;

export const splits = v.pipe(v.array(s.splitPoint), v.maxLength(SPLITS_PER_CALL));
export const scopes = v.pipe(v.array(v.picklist(ITERATOR_SCOPES)), v.nonEmpty('choose at least one scope'));

export const TABLE_METHODS = {
  'tables.list': method(
    'Lists the tables by name.',
    {},
    { tables: v.array(v.object({ name: v.string(), id: v.string(), online: v.boolean() })) },
  ),
  'tables.id': method(
    'Gives the id of the table that has the name. With `knownId`, it gives that back for as long as that table exists.',
    { table, knownId: tableId },
    { tableId: v.string() },
  ),
  'tables.create': method(
    'Creates a table.',
    {
      table,
      splits: v.optional(splits),
      timeType: v.optional(s.timeType),
      limitVersions: v.optional(v.boolean()),
      properties: v.optional(s.properties),
      requestId,
    },
    {},
  ),
  'tables.delete': method(
    'Deletes a table. Without `purge`, it can be brought back for a while.',
    { ...onTable, purge: v.optional(v.boolean()), requestId },
    started,
  ),
  'tables.rename': method('Renames a table.', { ...onTable, newName: s.tableName, requestId }, {}),
  'tables.tablets': method(
    "Lists one page of a table's tablets. To get the next, pass the last one's `through` as `after`.",
    { ...onTable, after: v.optional(s.splitPoint) },
    {
      tablets: v.array(
        v.object({
          rows: s.rowSpan,
          server: v.optional(v.string()),
          files: s.count,
          bytes: s.count,
          entries: s.count,
        }),
      ),
      /** Pass it on, and the next page is of the same table. */
      tableId: v.optional(v.string()),
    },
  ),
  'tables.diskUsage': method(
    'Adds up the sizes of files, grouped by which of the tables refer to them.',
    { tables: v.pipe(v.array(table), v.maxLength(1000)) },
    { usage: v.array(v.object({ tables: v.array(v.string()), bytes: s.count })) },
  ),
  'tables.properties': method("Reads a table's properties, level by level.", onTable, propertyLevels),
  'tables.setProperties': method(
    'Sets properties of a table, all or none. `null` removes one. With `expected`, only if those are its own properties now.',
    { ...onTable, ...propertyChanges },
    {},
  ),
  'tables.attachIterator': method(
    'Attaches an iterator to a table.',
    { ...onTable, iterator: s.iteratorSetting, scopes, requestId },
    {},
  ),
  'tables.addConstraint': method(
    'Adds a constraint under the lowest free number.',
    { ...onTable, type: s.iteratorSetting.entries.type, requestId },
    {},
  ),
} as const;
