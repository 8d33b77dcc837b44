// The engine's whole view of the outside world. Each port has an AWS, a local and a memory adapter.
//
// An adapter reports a failure that may pass (a time-out, throttling, a lost reply) as UNAVAILABLE, and a full disk as
// STORAGE_FULL. Any failure means "outcome unknown": the call may have taken effect, or may still do so later.
// Every call ends within a bounded time. Bytes given to or returned by a port are never changed afterwards.
import { KiB, MiB } from '../base/limits.ts';

/** AWS's size limits. Every adapter enforces them, as LIMIT_EXCEEDED. */
export const PORT_LIMITS = {
  objectNameBytes: 900,
  partitionBytes: 2048,
  sortKeyBytes: 1024,
  /** DynamoDB's 400 KB, less the keys, the version and the names of the attributes. */
  recordValueBytes: 390 * KiB,
  commitChanges: 100,
  commitBytes: 4_000_000,
  queryPageBytes: MiB,
  /** Kinesis's 1 MiB, less the partition key. */
  logRecordBytes: MiB - 256,
  jobInputBytes: 256 * KiB,
} as const;

export interface ObjectInfo {
  readonly name: string;
  readonly size: number;
}

/** Immutable objects. A name is segments of `A-Z a-z 0-9 . _ -` (but not `.` or `..`) joined by `/`. */
export interface ObjectStore {
  /**
   * Stores the object durably and whole, unless the name is taken, in which case it changes nothing and returns
   * `false`. If `content` throws, nothing is stored.
   */
  putIfAbsent(name: string, content: Uint8Array | AsyncIterable<Uint8Array>): Promise<boolean>;
  /** Exactly the bytes asked for. Fails with OBJECT_MISSING, or with CORRUPT if the object ends before them. */
  get(name: string, offset: number, length: number): Promise<Uint8Array>;
  /**
   * The objects whose names start with `prefix` and sort after `after`, in order of name. On S3 a listing also has to pass
   * over the objects that have been deleted, so start it after those.
   */
  list(prefix: string, after?: string): AsyncIterable<ObjectInfo>;
  /** Resolves once all are gone. A missing object counts as deleted. */
  delete(names: readonly string[]): Promise<void>;
}

/** Users' own buckets, from which they import files. They are only ever read. */
export interface SourceBuckets {
  /** The objects whose names start with `prefix` and sort after `after`, in order of name. */
  list(bucket: string, prefix: string, after?: string): AsyncIterable<ObjectInfo>;
  /** As in `ObjectStore`. */
  get(bucket: string, name: string, offset: number, length: number): Promise<Uint8Array>;
}

export interface RecordKey {
  /** Not empty. */
  readonly partition: string;
  /** Not empty. A partition is ordered by it, as unsigned bytes. */
  readonly sort: Uint8Array;
}

export interface StoredRecord {
  readonly key: RecordKey;
  /** The id of the commit that wrote it. */
  readonly version: string;
  readonly value: Uint8Array;
}

export interface RecordChange {
  readonly key: RecordKey;
  /** The version that the record must have, or `undefined` if it must be absent. */
  readonly expected: string | undefined;
  /** The new value; or remove the record; or only test the condition. */
  readonly action: Uint8Array | 'delete' | 'check';
}

export interface RecordPage {
  /** May be empty although more follow. */
  readonly records: readonly StoredRecord[];
  /** Where the next page starts; `undefined` only at the end. */
  readonly next: Uint8Array | undefined;
}

/** Small ordered items. Reads see every finished commit, but a query, even one page of it, can see half of a running one. */
export interface RecordStore {
  get(key: RecordKey): Promise<StoredRecord | undefined>;
  /** Records in order, starting at the sort key `from` (inclusive). */
  query(partition: string, options?: { readonly from?: Uint8Array; readonly limit?: number }): Promise<RecordPage>;
  /**
   * Makes all the changes, durably, or none. Returns `false` only if a condition failed. No key may appear twice.
   * `id` (at most 36 characters) is never used for a different commit. Repeating a commit that has landed changes
   * nothing, and may return either answer. (One that only creates records is recognised for ten minutes; after that
   * it could create again what has since been deleted.)
   */
  commit(id: string, changes: readonly RecordChange[]): Promise<boolean>;
}

export interface Shard {
  readonly id: string;
  /** The shards, now closed and perhaps expired, whose traffic this one took over. */
  readonly parents: readonly string[];
  readonly open: boolean;
}

export interface LogPlace {
  readonly shard: string;
  /**
   * A decimal number that never falls within a shard. Reading from here finds the record and all that follow it, and
   * perhaps some before it.
   */
  readonly position: string;
}

export interface StreamEntry {
  readonly position: string;
  readonly data: Uint8Array;
}

export interface StreamPace {
  /** What a shard takes, from all writers together, before it refuses. */
  readonly shardBytesPerSecond: number;
  readonly shardRecordsPerSecond: number;
  /** An append that has taken this long is likely to be overtaken by a second one. */
  readonly slowAppendMs: number;
  /** How long after its append a record can usually be read. */
  readonly readableAfterMs: number;
}

/** For a stream that refuses nothing, and where a second append would only queue behind the first. */
export const UNLIMITED_PACE: StreamPace = {
  shardBytesPerSecond: Number.POSITIVE_INFINITY,
  shardRecordsPerSecond: Number.POSITIVE_INFINITY,
  slowAppendMs: Number.POSITIVE_INFINITY,
  readableAfterMs: 0,
};

/**
 * One stream of opaque records that all servers share. It has no fencing, and may store a record twice or reorder
 * records whose appends overlap. Old or damaged records vanish from a read without an error.
 */
export interface LogStream {
  readonly pace: StreamPace;
  /** Every shard that may hold records, closed ones included. */
  shards(): Promise<Shard[]>;
  /**
   * Resolves once the record is durable. If `shard` has closed, the record lands in one of its descendants. It is tried
   * only once, because the caller has better things to do about a full shard than to wait.
   */
  append(shard: string, data: Uint8Array): Promise<LogPlace>;
  /**
   * Pages of records from a position, or from the oldest one kept. An empty page means nothing. The pages end only
   * when a closed shard has been read whole; on an open one the adapter paces them, and the caller stops.
   */
  read(shard: string, from: string | undefined): AsyncIterable<readonly StreamEntry[]>;
  /** Says that nothing is needed from before the earliest of these positions. An adapter may ignore it. */
  trim(shard: string, needed: readonly string[]): Promise<void>;
  /** Where many records share a position: gives later appends a new one, so that a trim can take all earlier ones. */
  seal?(): Promise<void>;
}

export type JobName = 'gc' | 'split' | 'recovery-sort';

export interface JobQueue {
  /** Resolves once the job is accepted. It may then run once, twice at the same time, in part, or never. */
  start(name: JobName, input: Readonly<Record<string, string>>): Promise<void>;
}

/** Storage that can fill up says so ahead of time, while a write can still be refused without a trace. */
export interface Room {
  /** Throws STORAGE_FULL unless there is room for this many more bytes of clients' data. It does not wait. */
  check(bytes: number): void;
  /** Says that this much has gone to the log, so that room can be kept for its recovery. */
  countLogged(bytes: number): void;
}

/** The ports that hold data. */
export interface Storage {
  readonly objects: ObjectStore;
  readonly records: RecordStore;
  readonly log: LogStream;
  readonly sources?: SourceBuckets;
  readonly room?: Room;
}
