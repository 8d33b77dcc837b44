import * as v from 'valibot';
import * as s from '../schemas.ts';
import { clockValue, storedName } from './bulk.ts';
import { method, requestId, started, table } from './method.ts';

export const snapshotName = v.pipe(s.name, v.regex(/^\w[\w.-]*$/, "a snapshot's name has letters, digits, _, - and ."));
const name = snapshotName;
/** Unset if its namespace had none. */
const namespaceProperties = v.optional(s.properties);
const newName = v.optional(table);

/** `warnings` name the iterators and constraints that a table needs, and whose modules are missing. */
const startedWithWarnings = { ...started, warnings: v.optional(v.array(v.string())) };

export const tablet = v.strictObject({
  rows: s.extent,
  time: v.strictObject({ type: s.timeType, last: clockValue }),
  /** Newest first. `origin` is the name that a file had in the instance that wrote it, if that was another. */
  files: v.array(
    v.strictObject({
      name: storedName,
      origin: v.optional(storedName),
      size: s.count,
      rows: s.fileRows,
      bytes: s.count,
      entries: s.count,
      timestamp: v.optional(s.int64),
      quartiles: v.optional(v.pipe(v.array(v.number()), v.length(4))),
    }),
  ),
});

export type SnapshotTablet = v.InferOutput<typeof tablet>;

export const SNAPSHOT_METHODS = {
  'snapshots.create': method(
    'Takes a snapshot of the tables, or of all.',
    { name, tables: v.optional(v.pipe(v.array(table), v.maxLength(10_000))), requestId },
    started,
  ),
  'snapshots.list': method(
    'Lists the snapshots, oldest first, and the deleted tables that can be brought back.',
    {},
    {
      snapshots: v.array(
        v.object({
          name: v.string(),
          createdMs: v.number(),
          ready: v.boolean(),
          scheduled: v.boolean(),
          tables: v.array(v.string()),
        }),
      ),
      deleted: v.array(v.object({ table: v.string(), deletedMs: v.number(), keptUntilMs: v.number() })),
    },
  ),
  'snapshots.restore': method(
    "Makes a new table from one of a snapshot's.",
    { name, table, newName, requestId },
    startedWithWarnings,
  ),
  'snapshots.delete': method('Deletes a snapshot.', { name, requestId }, {}),
  'snapshots.undelete': method(
    'Brings back the table of this name that was deleted last.',
    { table, newName, requestId },
    startedWithWarnings,
  ),
  'snapshots.purge': method('Gives up the table of this name that was deleted last.', { table, requestId }, started),
  'snapshots.read': method(
    "Describes one page of the tablets of a snapshot's table. To get the next, pass the last one's `through` as `after`.",
    { name, table, after: v.optional(s.splitPoint) },
    { properties: s.properties, namespaceProperties, tablets: v.array(tablet) },
  ),
  'snapshots.download': method(
    'Reads some bytes of a file that `snapshots.read` named.',
    { file: storedName, offset: s.count, length: s.count },
    { bytes: s.bytes },
  ),
  'snapshots.import': method(
    'Makes a snapshot from files that were staged for no table, or that the instance has already.',
    {
      name,
      createdMs: s.count,
      tables: v.pipe(
        v.array(
          v.strictObject({ name: table, properties: s.properties, namespaceProperties, tablets: v.array(tablet) }),
        ),
        v.maxLength(10_000),
      ),
      requestId,
    },
    startedWithWarnings,
  ),
} as const;
