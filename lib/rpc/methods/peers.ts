import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method } from './method.ts';
import { splits } from './tables.ts';

const hostedTablet = v.object({ tableId: v.string(), rows: s.rowSpan, bytes: s.count, entries: s.count });

const tabletId = v.object({ tableId: v.string(), rows: s.rowSpan });

/** `bytes` are in files. `splitAt` is set for a hot tablet whose work a split at that row would share. */
const reportedTablet = v.object({ ...tabletId.entries, bytes: s.count, heat: s.count, splitAt: v.optional(s.bytes) });

/** If it is `whole`, every tablet that `hosted` does not list is gone. */
const tabletChanges = v.object({
  report: s.count,
  whole: v.boolean(),
  hosted: v.array(reportedTablet),
  gone: v.array(tabletId),
});

export type ReportedTablet = v.InferOutput<typeof reportedTablet>;
export type TabletChanges = v.InferOutput<typeof tabletChanges>;

const tabletTask = v.variant('kind', [
  v.strictObject({ kind: v.literal('host') }),
  v.strictObject({ kind: v.literal('release'), discard: v.boolean() }),
  v.strictObject({ kind: v.literal('flush'), regardless: v.optional(v.boolean()) }),
  v.strictObject({ kind: v.literal('compact'), flush: v.boolean(), iterators: s.iteratorSettings }),
  v.strictObject({ kind: v.literal('split'), at: splits }),
  v.strictObject({ kind: v.literal('erase'), ranges: s.rowRanges, physically: v.boolean() }),
  v.strictObject({ kind: v.literal('attach'), manifest: v.strictObject({ name: v.string(), size: s.count }) }),
]);

export type TabletTask = v.InferOutput<typeof tabletTask>;

export const PEER_METHODS = {
  'peer.report': method(
    'Lists the tablets that a server hosts.',
    { server: s.id },
    { tablets: v.array(hostedTablet), leaving: v.boolean(), problems: v.array(v.string()) },
  ),
  'peer.changes': method(
    'Tells a server how many there are and which have gone, and gives what has changed in its tablets since a report.',
    { server: s.id, since: v.optional(s.count), servers: s.count, departed: v.array(s.id) },
    { ...tabletChanges.entries, leaving: v.boolean() },
  ),
  'peer.perform': method(
    'Starts a task on a tablet, unless that request has started it already, and waits a few seconds for it.',
    { server: s.id, request: s.id, tableId: s.id, rows: s.extent, task: tabletTask },
    { done: v.boolean() },
  ),
  'peer.drain': method(
    "Starts to make all that is in a server's log needless, unless that request has already, and waits a few seconds for it.",
    { server: s.id, request: s.id },
    { done: v.boolean() },
  ),
  'peer.notify': method(
    'Says that something stored has changed, so that the server need not wait to find out.',
    { about: v.picklist(['catalog', 'work']) },
    {},
  ),
} as const;
