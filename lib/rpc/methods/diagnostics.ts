// What an operator asks of the running servers. Each `instance.` method gathers the answers of its `peer.` twin.

import * as v from 'valibot';
import * as s from '../schemas.ts';
import { method, onTable } from './method.ts';
import { namespaceFigures } from './namespaces.ts';

/** The upper ends of a histogram's buckets. One more bucket follows, with no end. */
export const LATENCY_BOUNDS_MS = [0.25, 0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000] as const;

/** Since the server started. `buckets` are not cumulative, and add up to `count`, which includes `errors`. */
const histogram = v.object({ count: s.count, errors: s.count, sumMs: v.number(), buckets: v.array(s.count) });
const load = v.object({ running: s.count, queued: s.count });
const cache = v.object({ hits: s.count, misses: s.count, bytes: s.count });

/** These only grow, for as long as the server lives. */
const work = {
  entriesWritten: s.count,
  entriesScanned: s.count,
  flushesDone: s.count,
  compactionsDone: s.count,
};
/** Entries a second, averaged over about the last ten. */
const rates = { ingestRate: v.number(), queryRate: v.number() };
const size = {
  /** In memory and in files. */
  entries: s.count,
  entriesInMemory: s.count,
  fileBytes: s.count,
  files: s.count,
};
export const usage = { ...work, ...rates, ...size, tablets: s.count, scans: load, flushes: load, compactions: load };

const figures = v.object({
  ...usage,
  /** By the server's monotonic clock: divide a counter's growth by the growth of this. */
  uptimeMs: v.number(),
  /** It is handing its tablets over, and will then stop. */
  leaving: v.boolean(),
  /** Of unflushed writes. At the maximum, writes to every table of the server wait. */
  memoryBytes: s.count,
  maxMemoryBytes: s.count,
  /** For how long they have been waiting, or 0. */
  holdMs: v.number(),
  /** The age of the oldest write that is only in memory and in the log, or 0. */
  oldestUnflushedMs: v.number(),
  loggedBytes: s.count,
  /** Known only to the master, and 0 elsewhere. */
  unassignedTablets: s.count,
  /** For how long the master has found some tablet without a server, or 0. */
  unassignedMs: v.number(),
  caches: v.object({ index: cache, data: cache }),
  /** By method, such as `write` and `scan`: the calls that clients sent to this server, forwarded or not. */
  calls: v.record(v.string(), histogram),
  /** By port and call, such as `log.append` and `objects.get`. */
  storage: v.record(v.string(), histogram),
  /** A read that finds nothing counts as one. A server of the first release does not count. */
  recordsRead: v.optional(s.count),
  tables: v.array(v.object({ table: v.string(), ...usage })),
  /** A server of the first release has none. */
  namespaces: v.optional(v.array(namespaceFigures)),
  problems: v.array(v.string()),
});

const address = { id: v.string(), url: v.string() };
const tablet = { table: v.string(), tableId: v.string(), rows: s.rowSpan };

export const tabletFigures = v.object({ rows: s.rowSpan, ...rates, ...size });

const warning = v.object({
  /** The server's URL. */
  server: v.string(),
  /** When it was last logged. */
  atMs: v.number(),
  level: v.picklist(['warn', 'error']),
  message: v.string(),
  fields: s.properties,
  /** How often it was logged. */
  count: s.count,
});

const activeScan = v.object({
  id: v.string(),
  /** The server's URL. */
  server: v.string(),
  /** The address from which the scan's last call came, if that is known. */
  client: v.string(),
  user: v.string(),
  ...tablet,
  ageMs: v.number(),
  /** Since the client's last call. */
  idleMs: v.number(),
  /** `batch` has several ranges. */
  type: v.picklist(['single', 'batch']),
  /** `idle` is between two pages. */
  state: v.picklist(['idle', 'running', 'queued']),
  columns: v.array(s.column),
  authorizations: v.array(s.bytes),
  iterators: v.array(s.iteratorSetting),
});

const activeCompaction = v.object({
  id: v.string(),
  /** The server's URL. */
  server: v.string(),
  ...tablet,
  ageMs: v.number(),
  /** `minor` flushes memory, `merge` also takes in a file, `major` rewrites some files and `full` all. */
  type: v.picklist(['minor', 'merge', 'major', 'full']),
  reason: v.picklist(['user', 'system', 'close']),
  inputFiles: v.array(v.string()),
  /** Empty until the first entries are written. */
  outputFile: v.string(),
  /** Estimated from the bytes that were read. */
  entriesRead: s.count,
  entriesWritten: s.count,
  iterators: v.array(s.iteratorSetting),
});

export type Histogram = v.InferOutput<typeof histogram>;
export type ServerFigures = v.InferOutput<typeof figures>;
export type TableFigures = ServerFigures['tables'][number];
export type TabletFigures = v.InferOutput<typeof tabletFigures>;
export type Warning = v.InferOutput<typeof warning>;
export type ActiveScan = v.InferOutput<typeof activeScan>;
export type ActiveCompaction = v.InferOutput<typeof activeCompaction>;

/** Its id, its URL or `HOST:PORT`; or a host, for all servers on it. */
const server = v.pipe(v.string(), v.nonEmpty('name a server'), v.maxLength(1024));
/** The URLs of live servers that did not answer, and whose share is therefore missing. */
const silent = v.array(v.string());

export const DIAGNOSTIC_METHODS = {
  'instance.servers': method(
    'Reads the figures of every live server, and names those that died lately.',
    {},
    {
      /** `figures` is `null` for a server that does not answer. */
      servers: v.array(
        v.object({
          ...address,
          pid: s.count,
          nativeMap: v.boolean(),
          master: v.boolean(),
          figures: v.nullable(figures),
        }),
      ),
      /** Newest first. `recovering` holds until its log is sorted. */
      dead: v.array(v.object({ ...address, diedMs: v.number(), recovering: v.boolean() })),
    },
  ),
  'instance.heat': method('Reads the size and the load of each hosted tablet of a table, in order.', onTable, {
    tablets: v.array(v.object({ ...tabletFigures.entries, server: v.string() })),
    silent,
  }),
  'instance.warnings': method(
    'Lists the latest warnings and errors of the live servers, newest first.',
    {},
    { warnings: v.array(warning), silent },
  ),
  'instance.scans': method(
    'Lists the scans in progress, oldest first.',
    { server: v.optional(server) },
    { scans: v.array(activeScan), silent },
  ),
  'instance.compactions': method(
    'Lists the flushes and compactions that are running, oldest first.',
    { server: v.optional(server) },
    { compactions: v.array(activeCompaction), silent },
  ),
  'instance.cancelScan': method('Makes a scan fail with CANCELLED.', { id: s.id }, { found: v.boolean() }),
  'instance.cancelCompaction': method('Ends a compaction, and drops its output.', { id: s.id }, { found: v.boolean() }),
  'instance.ping': method('Fails unless that server answers and holds its lease.', { server }, {}),
  'instance.stopServer': method(
    'Has a server hand over its tablets and stop. With `force` it stops at once, and others recover its log.',
    { server, force: v.optional(v.boolean()) },
    {},
  ),
} as const;

export const DIAGNOSTIC_PEER_METHODS = {
  'peer.figures': method("Reads a server's figures.", { server: s.id }, figures.entries),
  'peer.heat': method("Reads a server's tablets of a table.", { tableId: s.id }, { tablets: v.array(tabletFigures) }),
  'peer.warnings': method("Lists a server's latest warnings.", {}, { warnings: v.array(warning) }),
  'peer.scans': method("Lists a server's scans.", {}, { scans: v.array(activeScan) }),
  'peer.compactions': method("Lists a server's compactions.", {}, { compactions: v.array(activeCompaction) }),
  'peer.cancelScan': method('Refuses further pages of a scan.', { id: s.id }, { found: v.boolean() }),
  'peer.cancelCompaction': method('Ends a compaction.', { id: s.id }, { found: v.boolean() }),
  'peer.ping': method('Fails unless this is that server, with a good lease.', { server: s.id }, {}),
  'peer.stop': method('Begins to stop.', { server: s.id, force: v.boolean() }, {}),
} as const;
