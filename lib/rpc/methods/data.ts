import * as v from 'valibot';
import * as s from '../schemas.ts';
import { CHANGE_METHODS } from './changes.ts';
import { method, onTable } from './method.ts';

/** The call was passed on to another server: the caller's idea of where the tablet is, is out of date. */
const forwarded = v.optional(v.boolean());

export const MAX_CONDITION_GROUPS = 100;

const reason = { constraint: v.string(), code: v.number(), description: v.string() };

/** The class loader context in which Java iterators are looked for, in place of the table's. */
const context = v.optional(s.name);

/** What every read takes, beside its rows. */
const reading = {
  ...onTable,
  columns: v.optional(v.array(s.column)),
  authorizations: v.optional(v.array(s.bytes)),
  iterators: v.optional(s.iteratorSettings),
  context,
  /** Reads the files of an offline table, on whichever server is asked. */
  offline: v.optional(v.boolean()),
};
const ranges = v.optional(s.ranges);
const positive = v.pipe(s.count, v.minValue(1));
/** Rows descend, and each row's entries keep their order. */
const reverse = v.optional(v.boolean());
const continuation = v.optional(v.string());

export const DEFAULT_PAGE_ROWS = 100;

/** Scans that one user begins with the same id are listed and cancelled as one, like the parts of a batch scan. */
const batchId = v.optional(s.id);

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
      context,
    },
    {
      violations: v.array(v.object({ ...reason, count: s.count })),
      /**
       * The mutations that were not applied, for the violation or else for a condition. Each is the `nth` of its row in the
       * request, from 1. Without conditions, at most 1,000 are named.
       */
      refusals: v.optional(
        v.array(v.object({ row: s.bytes, nth: v.optional(s.count), violation: v.optional(v.object(reason)) })),
      ),
      forwarded,
    },
  ),
  scan: method(
    'Reads one page of entries. To get the next, repeat the call with the continuation; a page may be empty.',
    {
      ...reading,
      ranges,
      isolated: v.optional(v.boolean()),
      reverse,
      /** The most entries in this page. */
      limit: v.optional(positive),
      /** The most rows in this page, an open one included. It makes the scan isolated. */
      rowLimit: v.optional(positive),
      continuation,
      /** Asks for `tableId` in the reply. Later pages that carry it go on through a rename. */
      withId: v.optional(v.boolean()),
      batchId,
    },
    {
      entries: s.entries,
      continuation,
      tableId: v.optional(v.string()),
      /** A row of the tablet in which the scan goes on. */
      near: v.optional(s.bytes),
      /** Isolated scans: this page's row is not complete. Hold it back until a page comes without this mark. */
      rowOpen: v.optional(v.boolean()),
      /** Isolated scans: drop what was held back, because this page starts that row again. */
      rowRestarted: v.optional(v.boolean()),
      /** Another entry is known to follow. Without this mark, one still may. */
      hasMore: v.optional(v.boolean()),
      forwarded,
    },
  ),
  get: method(
    'Reads one row, whole and from one moment. It has no entries if there is no such row.',
    { ...reading, row: s.bytes },
    { entries: s.entries },
  ),
  page: method(
    'Reads whole rows. For the next page, repeat the call with the cursor. A page has fewer rows if they are large or slow to find.',
    { ...reading, ranges, reverse, rowLimit: v.optional(positive, DEFAULT_PAGE_ROWS), cursor: continuation },
    { entries: s.entries, cursor: continuation },
  ),
  count: method(
    'Counts the rows and entries that a scan would return. If there is a continuation, repeat the call with it, and add up the figures.',
    { ...reading, ranges, continuation, batchId },
    { rows: s.count, entries: s.count, continuation, forwarded },
  ),
  ...CHANGE_METHODS,
} as const;
