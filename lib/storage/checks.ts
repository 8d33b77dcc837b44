// What every adapter refuses, so that a call which passes on one machine also passes on AWS.
import { EMPTY, printable, toBytes, toLatin1 } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { CumuloError, invalid } from '../base/errors.ts';
import {
  type JobQueue,
  type LogStream,
  type ObjectStore,
  PORT_LIMITS,
  type RecordChange,
  type RecordKey,
  type RecordStore,
  type Storage,
} from './ports.ts';

const COMMIT_ID_CHARACTERS = 36;
const OBJECT_NAME = /^[\w.-]+(?:\/[\w.-]+)*$/;
/** A URL or a path would resolve these. */
const DOT_SEGMENT = /(?:^|\/)\.\.?(?:\/|$)/;

const LIMIT_SUBJECTS: Record<Exclude<keyof typeof PORT_LIMITS, 'queryPageBytes'>, string> = {
  objectNameBytes: 'bytes in the name of an object',
  partitionBytes: 'bytes in the name of a partition',
  sortKeyBytes: 'bytes in a sort key',
  recordValueBytes: 'bytes in a record',
  commitChanges: 'changes in a commit',
  commitBytes: 'bytes in a commit',
  logRecordBytes: 'bytes in a log record',
  jobInputBytes: 'bytes in the input of a job',
};

function checkSize(limit: keyof typeof LIMIT_SUBJECTS, amount: number): void {
  if (amount <= PORT_LIMITS[limit]) return;
  throw new CumuloError(
    'LIMIT_EXCEEDED',
    `The limit is ${PORT_LIMITS[limit]} ${LIMIT_SUBJECTS[limit]}, and this has ${amount}`,
  );
}

function checkObjectName(name: string): void {
  checkSize('objectNameBytes', name.length);
  if (!OBJECT_NAME.test(name) || DOT_SEGMENT.test(name)) {
    throw invalid(`"${printable(toBytes(name))}" cannot name an object: use segments of A-Z a-z 0-9 . _ - joined by /`);
  }
}

function checkWholeNumber(what: string, value: number, least: number): void {
  if (!Number.isSafeInteger(value) || value < least) {
    throw invalid(`The ${what} must be a whole number of at least ${least}, not ${value}`);
  }
}

function checkKeyParts(partition: string, sort: Uint8Array): void {
  if (partition === '') throw invalid('The name of a partition cannot be empty');
  checkSize('partitionBytes', toBytes(partition).length);
  checkSize('sortKeyBytes', sort.length);
}

function checkKey({ partition, sort }: RecordKey): void {
  checkKeyParts(partition, sort);
  if (sort.length === 0) throw invalid(`A sort key in the partition ${partition} is empty`);
}

function checkCommit(id: string, changes: readonly RecordChange[]): void {
  if (id === '' || id.length > COMMIT_ID_CHARACTERS) {
    throw invalid(`The id of a commit must have 1 to ${COMMIT_ID_CHARACTERS} characters, not ${id.length}`);
  }
  checkSize('commitChanges', changes.length);
  const seen = new Set<string>();
  for (const { key, action } of changes) {
    checkKey(key);
    if (typeof action !== 'string') checkSize('recordValueBytes', action.length);
    const name = JSON.stringify([key.partition, toLatin1(key.sort)]);
    if (seen.has(name)) throw invalid(`A commit names ${key.partition}/${printable(key.sort)} twice`);
    seen.add(name);
  }
  checkSize(
    'commitBytes',
    sumOf(changes, ({ key, action }) => recordBytes(key, typeof action === 'string' ? EMPTY : action)),
  );
}

/** What a record counts for in a commit or a page. */
export function recordBytes({ partition, sort }: RecordKey, value: Uint8Array): number {
  return toBytes(partition).length + sort.length + value.length;
}

function checkedObjects(objects: ObjectStore): ObjectStore {
  return {
    async putIfAbsent(name, content) {
      checkObjectName(name);
      return objects.putIfAbsent(name, content);
    },
    async get(name, offset, length) {
      checkObjectName(name);
      checkWholeNumber(`offset in ${name}`, offset, 0);
      checkWholeNumber(`length to read of ${name}`, length, 0);
      return objects.get(name, offset, length);
    },
    async *list(prefix, after) {
      checkSize('objectNameBytes', toBytes(prefix).length);
      yield* objects.list(prefix, after);
    },
    async delete(names) {
      names.forEach(checkObjectName);
      if (names.length > 0) await objects.delete(names);
    },
  };
}

/** The store below never sees an empty commit or an empty `from`. */
export function checkedRecords(records: RecordStore): RecordStore {
  return {
    async get(key) {
      checkKey(key);
      return records.get(key);
    },
    async query(partition, { from = EMPTY, limit } = {}) {
      checkKeyParts(partition, from);
      if (limit !== undefined) checkWholeNumber('limit of a query', limit, 1);
      return records.query(partition, { from: from.length > 0 ? from : undefined, limit });
    },
    async commit(id, changes) {
      checkCommit(id, changes);
      return changes.length === 0 || records.commit(id, changes);
    },
  };
}

function checkedLog(log: LogStream): LogStream {
  return {
    pace: log.pace,
    shards: () => log.shards(),
    async append(shard, data) {
      checkSize('logRecordBytes', data.length);
      return log.append(shard, data);
    },
    read: (shard, from) => log.read(shard, from),
    seal: log.seal?.bind(log),
    async trim(shard, needed) {
      if (needed.length > 0) await log.trim(shard, needed);
    },
  };
}

export function checkedJobs(jobs: JobQueue): JobQueue {
  return {
    async start(name, input) {
      checkSize('jobInputBytes', toBytes(JSON.stringify(input)).length);
      await jobs.start(name, input);
    },
  };
}

export function checkedStorage({ objects, records, log }: Storage): Storage {
  return { objects: checkedObjects(objects), records: checkedRecords(records), log: checkedLog(log) };
}
