import { sumOf } from '../../data/collections.ts';
import {
  KEYS_PER_S3_CALL,
  needsTransaction,
  putPayloadUnits,
  readUnits,
  uploadRequests,
  writeUnits,
} from '../aws/quotas.ts';
import { observed } from '../content.ts';
import type { LogStream, ObjectStore, RecordStore, Storage, StoredRecord } from '../ports.ts';

const KINDS = [
  's3Get',
  's3Put',
  's3List',
  's3Delete',
  'dynamoRead',
  'dynamoWrite',
  'kinesisPut',
  'kinesisRead',
] as const;

export type RequestKind = (typeof KINDS)[number];

export interface Tally {
  readonly requests: number;
  readonly bytes: number;
  /** What AWS bills by: requests for S3, read and write units for DynamoDB, 25 KB put units for Kinesis. 0 if free. */
  readonly billedUnits: number;
}

export type Usage = Readonly<Record<RequestKind, Tally>>;

export interface CountedStorage extends Storage {
  /** The totals so far, which later calls do not change. */
  usage(): Usage;
}

type Count = (kind: RequestKind, amounts: Partial<Tally>) => void;

/** Counts the requests that the AWS adapters would make for the same calls, failed calls included, but no retries. */
export function withCounting({ objects, records, log }: Storage): CountedStorage {
  const none: Tally = { requests: 0, bytes: 0, billedUnits: 0 };
  const usage = Object.fromEntries(KINDS.map((kind) => [kind, none])) as Record<RequestKind, Tally>;
  const count: Count = (kind, { requests = 1, bytes = 0, billedUnits = 0 }) => {
    const sum = usage[kind];
    usage[kind] = {
      requests: sum.requests + requests,
      bytes: sum.bytes + bytes,
      billedUnits: sum.billedUnits + billedUnits,
    };
  };
  return {
    objects: countedObjects(objects, count),
    records: countedRecords(records, count),
    log: countedLog(log, count),
    usage: () => ({ ...usage }),
  };
}

function countedObjects(objects: ObjectStore, count: Count): ObjectStore {
  return {
    async putIfAbsent(name, content) {
      let bytes = 0;
      const add = (piece: Uint8Array): void => {
        bytes += piece.length;
      };
      try {
        return await objects.putIfAbsent(name, observed(content, add));
      } finally {
        count('s3Put', { requests: uploadRequests(bytes), bytes, billedUnits: uploadRequests(bytes) });
      }
    },
    async get(name, offset, length) {
      count('s3Get', { billedUnits: 1 });
      const bytes = await objects.get(name, offset, length);
      count('s3Get', { requests: 0, bytes: length });
      return bytes;
    },
    async *list(prefix) {
      count('s3List', { billedUnits: 1 });
      let listed = 0;
      for await (const info of objects.list(prefix)) {
        if (listed > 0 && listed % KEYS_PER_S3_CALL === 0) count('s3List', { billedUnits: 1 });
        listed++;
        yield info;
      }
    },
    delete(names) {
      count('s3Delete', { requests: Math.ceil(names.length / KEYS_PER_S3_CALL) });
      return objects.delete(names);
    },
  };
}

function countedRecords(records: RecordStore, count: Count): RecordStore {
  const countFound = (found: readonly StoredRecord[]): void =>
    count('dynamoRead', {
      requests: 0,
      bytes: sumOf(found, ({ value }) => value.length),
      billedUnits: readUnits(found),
    });
  return {
    async get(key) {
      count('dynamoRead', {});
      const record = await records.get(key);
      countFound(record ? [record] : []);
      return record;
    },
    async query(partition, options) {
      count('dynamoRead', {});
      const page = await records.query(partition, options);
      countFound(page.records);
      return page;
    },
    commit(id, changes) {
      const transaction = needsTransaction(changes);
      count('dynamoWrite', {
        requests: Math.min(changes.length, 1),
        bytes: sumOf(changes, ({ action }) => (typeof action === 'string' ? 0 : action.length)),
        billedUnits: sumOf(changes, (change) => writeUnits(change, transaction)),
      });
      return records.commit(id, changes);
    },
  };
}

function countedLog(log: LogStream, count: Count): LogStream {
  return {
    shardBytesPerSecond: log.shardBytesPerSecond,
    shards() {
      count('kinesisRead', {});
      return log.shards();
    },
    append(shard, data) {
      count('kinesisPut', { bytes: data.length, billedUnits: putPayloadUnits(data.length) });
      return log.append(shard, data);
    },
    async *read(shard, from) {
      // The request for an iterator.
      count('kinesisRead', {});
      for await (const page of log.read(shard, from)) {
        count('kinesisRead', { bytes: sumOf(page, ({ data }) => data.length) });
        yield page;
      }
    },
    trim: (shard, needed) => log.trim(shard, needed),
  };
}
