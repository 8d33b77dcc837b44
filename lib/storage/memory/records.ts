import { compareBytes, EMPTY, equalBytes } from '../../base/bytes.ts';
import { firstWhere } from '../../base/collections.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import type { RecordChange, RecordKey, RecordPage, RecordStore, StoredRecord } from '../ports.ts';
import { COMMIT_MEMORY_MS, couldLandTwice, pageOf } from '../record-rules.ts';

export class MemoryRecords implements RecordStore {
  /** Each in order of sort key. */
  private readonly partitions = new Map<string, StoredRecord[]>();
  /** By id, oldest first. */
  private readonly landedMs = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  async get(key: RecordKey): Promise<StoredRecord | undefined> {
    return this.locate(key).found;
  }

  async query(partition: string, options: Parameters<RecordStore['query']>[1] = {}): Promise<RecordPage> {
    const { records, index } = this.locate({ partition, sort: options.from ?? EMPTY });
    function* following(): Generator<StoredRecord> {
      for (let i = index; i < records.length; i++) yield records[i];
    }
    return pageOf(following(), options.limit);
  }

  async commit(id: string, changes: readonly RecordChange[]): Promise<boolean> {
    const nowMs = this.clock.monotonicMs();
    for (const [oldId, atMs] of this.landedMs) {
      if (nowMs - atMs <= COMMIT_MEMORY_MS) break;
      this.landedMs.delete(oldId);
    }
    if (this.landedMs.has(id)) return true;
    if (changes.some(({ key, expected }) => this.locate(key).found?.version !== expected)) return false;
    for (const { key, action } of changes) {
      if (action === 'check') continue;
      const { records, index, found } = this.locate(key);
      const { partition, sort } = key;
      const added = action === 'delete' ? [] : [{ key: { partition, sort }, version: id, value: action }];
      records.splice(index, found === undefined ? 0 : 1, ...added);
      if (records.length === 0) this.partitions.delete(partition);
      else this.partitions.set(partition, records);
    }
    if (couldLandTwice(changes)) this.landedMs.set(id, nowMs);
    return true;
  }

  private locate({ partition, sort }: RecordKey): { records: StoredRecord[]; index: number; found?: StoredRecord } {
    const records = this.partitions.get(partition) ?? [];
    const index = firstWhere(0, records.length, (i) => compareBytes(records[i].key.sort, sort) >= 0);
    const exists = index < records.length && equalBytes(records[index].key.sort, sort);
    return { records, index, found: exists ? records[index] : undefined };
  }
}
