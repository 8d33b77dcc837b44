import { type Attributes, traced } from '../../base/tracing/tracing.ts';
import type { Storage } from '../ports.ts';

/** Makes a call to a port. `name` is like `objects.get`, and `subject` names the object, partition or shard. */
export type Observer = <T>(name: string, call: () => Promise<T>, subject?: string) => Promise<T>;

/** Gives each call a span, if its caller is traced. */
export const traceCall: Observer = (name, call, subject) =>
  traced(name, call, (): Attributes => (subject ? { subject } : {}));

/** Passes the calls that somebody waits for through `observe`. Listings and reads of the log are paced by their readers. */
export function withObserver({ objects, records, log }: Storage, observe: Observer): Storage {
  return {
    objects: {
      putIfAbsent: (name, content) => observe('objects.put', () => objects.putIfAbsent(name, content), name),
      get: (name, offset, length) => observe('objects.get', () => objects.get(name, offset, length), name),
      list: (prefix, after) => objects.list(prefix, after),
      delete: (names) => observe('objects.delete', () => objects.delete(names)),
    },
    records: {
      get: (key) => observe('records.get', () => records.get(key), key.partition),
      query: (partition, options) => observe('records.query', () => records.query(partition, options), partition),
      commit: (id, changes) => observe('records.commit', () => records.commit(id, changes)),
    },
    log: {
      pace: log.pace,
      shards: () => log.shards(),
      append: (shard, data) => observe('log.append', () => log.append(shard, data), shard),
      read: (shard, from) => log.read(shard, from),
      trim: (shard, needed) => log.trim(shard, needed),
      seal: log.seal?.bind(log),
    },
  };
}
