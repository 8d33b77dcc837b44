import * as v from 'valibot';
import { ITERATOR_SCOPES } from '../../data/settings/iterator-setting.ts';
import * as s from '../schemas.ts';
import { method, propertyLevels, requestId, started, table } from './method.ts';

/** The most split points in one call. Longer lists take several. */
export const SPLITS_PER_CALL = 90;

export const splits = v.pipe(v.array(s.splitPoint), v.maxLength(SPLITS_PER_CALL));
const boundingRows = v.optional(v.strictObject({ after: v.optional(s.splitPoint), through: v.optional(s.splitPoint) }));
const scopes = v.pipe(v.array(v.picklist(ITERATOR_SCOPES)), v.nonEmpty('choose at least one scope'));

const operation = v.object({
  id: v.string(),
  kind: v.string(),
  tableId: v.string(),
  state: v.picklist(['running', 'done', 'failed']),
  tabletsDone: s.count,
  error: v.optional(v.object({ code: v.string(), message: v.string() })),
});

export const TABLE_METHODS = {
  'tables.list': method(
    'Lists the tables by name.',
    {},
    { tables: v.array(v.object({ name: v.string(), id: v.string() })) },
  ),
  'tables.create': method(
    'Creates a table.',
    {
      table,
      splits: v.optional(splits),
      timeType: v.optional(v.picklist(['millis', 'logical'])),
      limitVersions: v.optional(v.boolean()),
      properties: v.optional(s.properties),
      requestId,
    },
    {},
  ),
  'tables.delete': method('Deletes a table.', { table, requestId }, started),
  'tables.rename': method('Renames a table.', { table, newName: s.name, requestId }, {}),
  'tables.tablets': method(
    "Lists one page of a table's tablets. To get the next, pass the last one's `through` as `after`.",
    { table, after: v.optional(s.splitPoint) },
    {
      tablets: v.array(
        v.object({
          rows: s.rowSpan,
          server: v.optional(v.string()),
          files: v.array(v.object({ name: v.string(), size: s.count })),
          bytes: s.count,
          entries: s.count,
        }),
      ),
    },
  ),
  'tables.addSplits': method('Splits tablets at the given rows.', { table, splits, requestId }, started),
  'tables.flush': method('Writes what is in memory to files.', { table, rows: boundingRows, requestId }, started),
  'tables.compact': method(
    'Rewrites each tablet as one file.',
    { table, rows: boundingRows, flush: v.optional(v.boolean()), iterators: v.optional(s.iteratorSettings), requestId },
    started,
  ),
  'tables.cancelCompaction': method("Cancels the table's requested compactions.", { table }, {}),
  'tables.properties': method("Reads a table's properties, level by level.", { table }, propertyLevels),
  'tables.setProperties': method(
    'Sets properties of a table, all or none. `null` removes one.',
    { table, properties: s.propertyChanges, requestId },
    {},
  ),
  'tables.attachIterator': method(
    'Attaches an iterator to a table.',
    { table, iterator: s.iteratorSetting, scopes, requestId },
    {},
  ),
  'tables.addConstraint': method(
    'Adds a constraint under the lowest free number.',
    { table, type: s.iteratorSetting.entries.type, requestId },
    {},
  ),

  'operations.list': method('Lists the operations that are running.', {}, { operations: v.array(operation) }),
  'operations.wait': method(
    'Reports on an operation, after waiting a few seconds for it to end.',
    { operation: s.id },
    operation.entries,
  ),
} as const;
