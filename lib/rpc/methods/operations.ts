import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method, onTable, requestId, started } from './method.ts';
import { splits } from './tables.ts';

const rows = v.optional(s.rowSpan);

const operation = v.object({
  id: v.string(),
  kind: v.string(),
  tableId: v.string(),
  /** Unset once the table has been deleted. */
  table: v.optional(v.string()),
  state: v.picklist(['running', 'done', 'failed']),
  /** The operation that must end before this one starts. */
  waitingFor: v.optional(v.string()),
  tabletsDone: s.count,
  tabletsLeft: s.count,
  error: v.optional(v.object({ code: v.string(), message: v.string() })),
});

const remainingCopy = v.object({
  place: v.picklist([
    'replaced files',
    'log',
    'feed',
    'split points',
    'clone',
    'deleted table',
    'snapshot',
    'old versions',
  ]),
  /** Of the table or the snapshot, if the user may know it. */
  name: v.optional(v.string()),
  /** By when it goes by itself, if it does. */
  untilMs: v.optional(s.count),
});

export type RemainingCopy = v.InferOutput<typeof remainingCopy>;

/** Work over many tablets, which the instance records and finishes by itself. */
export const OPERATION_METHODS = {
  'tables.addSplits': method('Splits tablets at the given rows.', { ...onTable, splits, requestId }, started),
  'tables.flush': method('Writes what is in memory to files.', { ...onTable, rows, requestId }, started),
  'tables.compact': method(
    'Rewrites each tablet as one file.',
    { ...onTable, rows, flush: v.optional(v.boolean()), iterators: v.optional(s.iteratorSettings), requestId },
    started,
  ),
  'tables.cancelCompaction': method("Cancels the table's requested compactions.", onTable, {}),
  'tables.merge': method(
    'Joins the tablets that overlap the rows: into one, or with `size` into runs of up to that many bytes.',
    { ...onTable, rows, size: v.optional(v.pipe(s.count, v.minValue(1))), force: v.optional(v.boolean()), requestId },
    started,
  ),
  'tables.deleteRows': method(
    'Removes the rows, without delete markers. Give `rows` or `ranges`; with neither, it removes all.',
    { ...onTable, rows: v.optional(s.fileRows), ranges: v.optional(s.rowRanges), requestId },
    started,
  ),
  'tables.erase': method(
    'Removes the rows, and writes every file of the table that holds any of them again.',
    { ...onTable, ranges: s.rowRanges, requestId },
    started,
  ),
  'tables.copies': method(
    'Lists where copies of rows remain that have just been erased, and until when.',
    { ...onTable, ranges: s.rowRanges },
    { remaining: v.array(remainingCopy) },
  ),
  'tables.clone': method(
    "Makes a table that shares this one's files. In `properties`, `null` leaves one out.",
    {
      ...onTable,
      newName: s.tableName,
      flush: v.optional(v.boolean()),
      offline: v.optional(v.boolean()),
      properties: v.optional(s.propertyChanges),
      requestId,
    },
    started,
  ),
  'tables.offline': method('Flushes a table and takes it from its servers.', { ...onTable, requestId }, started),
  'tables.online': method('Has an offline table served again.', { ...onTable, requestId }, started),

  'operations.list': method('Lists the operations that are running.', {}, { operations: v.array(operation) }),
  'operations.wait': method(
    'Reports on an operation, after waiting up to `waitMs` (default and most 5000) for it to end.',
    { operation: s.id, waitMs: v.optional(s.count) },
    operation.entries,
  ),
  'operations.cancel': method('Stops an operation. What it has done stays done.', { operation: s.id }, {}),
} as const;
