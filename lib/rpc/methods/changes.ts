import * as v from 'valibot';
import { KiB, LIMITS } from '../../base/limits.ts';
import * as s from '../schemas.ts';
import { method, onTable } from './method.ts';

export const MAX_CHANGES_PER_PAGE = 2000;
/** A page ends with the change that takes it past this. */
export const MAX_PAGE_BYTES = 512 * KiB;

const edge = v.picklist(['now', 'oldest']);
const authorizations = v.array(s.bytes);

/** Some rows, and the sequence number up to which a consumer has had their changes. */
const feedPart = v.strictObject({ rows: s.rowRange, at: v.union([s.count, edge]) });
const feedParts = v.pipe(v.array(feedPart), v.nonEmpty(), v.maxLength(LIMITS['parts of a cursor']));
const partProgress = v.object({ rows: s.rowRange, from: s.count, to: s.count });

const change = v.object({
  kind: v.picklist(['mutation', 'deleteRows', 'import']),
  /** Of a mutation. They all have its row. */
  updates: v.optional(s.updates),
  /** Of an event. */
  affected: v.optional(v.array(s.rowRange)),
  /** Once it has been dealt with, the cursor's number at the place `part` is `sequence`. */
  part: s.count,
  sequence: s.count,
});

export type FeedPart = v.InferOutput<typeof feedPart>;
export type PartProgress = v.InferOutput<typeof partProgress>;
export type WireChange = v.InferOutput<typeof change>;

export const CHANGE_METHODS = {
  changes: method(
    "Reads the next of a table's changes, and waits a few seconds if there is none. To go on, repeat the call with the cursor as `from`.",
    {
      ...onTable,
      /** `now`, `oldest` or a cursor. */
      from: v.optional(v.string(), 'now'),
      /** With a cursor, these must be among its rows. @default those of the cursor, or all */
      rows: v.optional(s.rowRange),
      authorizations: v.optional(authorizations),
      /** With 0, the call only gives a cursor. */
      limit: v.optional(v.pipe(s.count, v.maxValue(MAX_CHANGES_PER_PAGE)), MAX_CHANGES_PER_PAGE),
      /** The server waits for at most 5 s, whatever this says. */
      waitMs: v.optional(s.count, 5000),
    },
    {
      changes: v.array(change),
      /** Resumes after these changes. */
      cursor: v.string(),
      /** Resumes before them. Its numbers are the ones that `part` counts. */
      before: v.string(),
      /** Whether the reply may lack changes that had been acknowledged when the call began. */
      more: v.boolean(),
      tableId: v.string(),
    },
  ),
} as const;

const consumer = { user: v.string(), tableId: s.id, parts: feedParts };

export const CHANGE_PEER_METHODS = {
  'peer.readFeed': method(
    "Reads changes of a server's own tablets.",
    {
      ...consumer,
      authorizations,
      maxChanges: v.pipe(s.count, v.maxValue(MAX_CHANGES_PER_PAGE)),
      maxBytes: v.pipe(s.count, v.maxValue(MAX_PAGE_BYTES)),
    },
    { parts: v.array(partProgress), changes: v.array(change), more: v.boolean() },
  ),
  'peer.awaitFeed': method(
    "Waits until a server's own tablets may have more changes. The parts are in order.",
    { ...consumer, id: s.id, forMs: s.count },
    { woken: v.boolean() },
  ),
  'peer.endFeedWait': method('Ends a wait whose answer is no longer needed.', { id: s.id }, {}),
} as const;
