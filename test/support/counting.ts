import type { ObjectStore, Storage } from '../../lib/storage/ports.ts';

export interface CountedStorage extends Storage {
  /** The totals so far, which later calls do not change. */
  usage(): { readonly s3Get: { readonly requests: number; readonly bytes: number } };
}

/** Counts the gets of objects, failed ones included, and the bytes that they returned. */
export function withCounting({ objects, records, log }: Storage): CountedStorage {
  const gets = { requests: 0, bytes: 0 };
  const counted: ObjectStore = {
    putIfAbsent: (name, content) => objects.putIfAbsent(name, content),
    list: (prefix) => objects.list(prefix),
    delete: (names) => objects.delete(names),
    async get(name, offset, length) {
      gets.requests++;
      const bytes = await objects.get(name, offset, length);
      gets.bytes += length;
      return bytes;
    },
  };
  return { objects: counted, records, log, usage: () => ({ s3Get: { ...gets } }) };
}
