import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method, onTable } from './method.ts';

/** The call was passed on to another server: the caller's idea of where the tablet is, is out of date. */
const forwarded = v.optional(v.boolean());

export const MAX_CONDITION_GROUPS = 100;

const reason = { constraint: v.string(), code: v.number(), description: v.string() };

export const DATA_METHODS = {
  write: method(
    'Applies mutations, and returns once they are durable.',
    {
      ...onTable,
      /**
       * The caller only assumes that `tableId` is the table of this name. Unless it was when the batch was first sent,
       * the call is refused with NAME_MOVED, and applies nothing.
       */
      assumed: v.optional(v.boolean()),
      mutations: s.mutations,
      /**
       * Makes a retry safe. A writer numbers its batches upward and sends one at a time; `ageMs` is the time since it
       * first sent this one.
       */
      batch: v.optional(v.strictObject({ writer: s.id, number: s.count, ageMs: v.optional(s.count, 0) })),
      /** Where a batch is sent in parts: the call holds every mutation of the batch that lies in these rows. */
      part: v.optional(v.array(s.rowSpan)),
      /**
       * Each update in `cells` is a condition on the mutation of its row: that the cell has this value, or with `deleted`
       * that it is absent. They are read with the authorizations, through the iterators. No two mutations may share a
       * row, and each group's cells are in the order of their mutations.
       */
      conditions: v.optional(
        v.pipe(
          v.array(v.strictObject({ cells: s.mutations, iterators: v.optional(s.iteratorSettings) })),
          v.maxLength(MAX_CONDITION_GROUPS),
        ),
      ),
      authorizations: v.optional(v.array(s.bytes)),
    },
    {
      violations: v.array(v.object({ ...reason, count: s.count })),
      /** With conditions: the rows whose mutations were not applied, for a condition or else for the violation. */
      refusals: v.optional(v.array(v.object({ row: s.bytes, violation: v.optional(v.object(reason)) }))),
      forwarded,
    },
  ),
  scan: method(
    'Reads one page of entries. To get the next, repeat the call with the continuation; a page may be empty.',
    {
      ...onTable,
      ranges: v.optional(s.ranges),
      columns: v.optional(v.array(s.column)),
      authorizations: v.optional(v.array(s.bytes)),
      iterators: v.optional(s.iteratorSettings),
      isolated: v.optional(v.boolean()),
      /** Reads the files of an offline table, on whichever server is asked. */
      offline: v.optional(v.boolean()),
      /** The most entries in this page. */
      limit: v.optional(v.pipe(s.count, v.minValue(1))),
      continuation: v.optional(v.string()),
      /** Asks for `tableId` in the reply. Later pages that carry it go on through a rename. */
      withId: v.optional(v.boolean()),
    },
    {
      entries: s.entries,
      continuation: v.optional(v.string()),
      tableId: v.optional(v.string()),
      /** A row of the tablet in which the scan goes on. */
      near: v.optional(s.bytes),
      /** Isolated scans: this page's row is not complete. Hold it back until a page comes without this mark. */
      rowOpen: v.optional(v.boolean()),
      /** Isolated scans: drop what was held back, because this page starts that row again. */
      rowRestarted: v.optional(v.boolean()),
      forwarded,
    },
  ),
} as const;
