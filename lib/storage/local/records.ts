// A key is: u16 length of the partition's name, that name, the sort key. A value is: u8 length of the version, the
// version, the record's value. The empty partition holds the ids of recent commits, each after its u32 period.
import { open, type RootDatabase } from 'lmdb';
import { concatBytes, EMPTY, plain, toBytes, toText, viewOf } from '../../base/bytes.ts';
import { GiB } from '../../base/limits.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import { YieldQueue } from '../../base/runtime/yield-queue.ts';
import { storageClosed } from '../failures.ts';
import type { RecordChange, RecordKey, RecordPage, RecordStore, StoredRecord } from '../ports.ts';
import { COMMIT_MEMORY_MS, couldLandTwice, pageOf } from '../record-rules.ts';
import { onDisk } from './disk.ts';
import type { WithRoom } from './reserve.ts';

const IDS_FORGOTTEN_PER_COMMIT = 8;

export class LmdbRecords implements RecordStore {
  private readonly database: RootDatabase<Uint8Array, Uint8Array>;
  private readonly yields: YieldQueue;
  private closed = false;

  constructor(
    private readonly folder: string,
    private readonly clock: Clock,
    private readonly withRoom: WithRoom,
  ) {
    this.yields = new YieldQueue(clock);
    this.database = open({
      path: folder,
      noSubdir: false,
      encoding: 'binary',
      keyEncoding: 'binary',
      // The smallest page that allows the longest partition and sort key together.
      pageSize: 8192,
      // Address space only. It spares the processes from following each other's growth.
      mapSize: 4 * GiB,
      // Otherwise others could see, and act on, a commit that a power cut then undoes.
      overlappingSync: false,
    });
    // A killed process leaves its snapshot pinned.
    this.database.readerCheck();
  }

  get(key: RecordKey): Promise<StoredRecord | undefined> {
    return this.onLatest(key.partition, () => this.find(key));
  }

  query(partition: string, options: Parameters<RecordStore['query']>[1] = {}): Promise<RecordPage> {
    return this.onLatest(partition, () => {
      const prefix = encodeKey({ partition, sort: EMPTY });
      // UTF-8 has no byte 0xFF, so the last one can always be raised.
      const end = prefix.with(-1, prefix[prefix.length - 1] + 1);
      const records = this.database
        .getRange({ start: concatBytes([prefix, options.from ?? EMPTY]), end })
        .map(({ key, value }) => decode({ partition, sort: plain(key).slice(prefix.length) }, value));
      return pageOf(records, options.limit);
    });
  }

  commit(id: string, changes: readonly RecordChange[]): Promise<boolean> {
    return this.withRoom(0, () => this.commitOnce(id, changes));
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.database.close();
  }

  private commitOnce(id: string, changes: readonly RecordChange[]): Promise<boolean> {
    const holds = (): boolean => changes.every(({ key, expected }) => this.find(key)?.version === expected);
    return this.onLatest(changes[0]?.key.partition ?? '', () => {
      // Whatever a snapshot can settle never takes the lock that all processes share.
      if (!holds()) return false;
      if (changes.every(({ action }) => action === 'check')) return true;
      // Synchronous, so that the lock is held for the writes and their syncs alone, never while other code runs.
      return this.database.transactionSync(() => {
        if (!holds()) return false;
        if (couldLandTwice(changes) && !this.remember(id)) return true;
        const version = toBytes(id);
        for (const { key, action } of changes) {
          if (action === 'delete') this.database.removeSync(encodeKey(key));
          else if (action !== 'check') {
            this.database.putSync(encodeKey(key), concatBytes([Uint8Array.of(version.length), version, action]));
          }
        }
        return true;
      });
    });
  }

  /** Returns `false` if the id is known already. Requires: a write transaction. */
  private remember(id: string): boolean {
    const period = Math.floor(this.clock.wallMs() / COMMIT_MEMORY_MS);
    if ([period, period - 1].some((each) => this.database.doesExist(commitKey(each, id)))) return false;
    const expired = { start: commitKey(0, ''), end: commitKey(period - 1, ''), limit: IDS_FORGOTTEN_PER_COMMIT };
    for (const key of [...this.database.getKeys(expired)]) this.database.removeSync(key);
    this.database.putSync(commitKey(period, id), EMPTY);
    return true;
  }

  private find({ partition, sort }: RecordKey): StoredRecord | undefined {
    const stored = this.database.getBinary(encodeKey({ partition, sort }));
    return stored && decode({ partition, sort }, stored);
  }

  /**
   * LMDB answers without leaving the thread, so a long series of calls would keep the event loop from all else. They take
   * turns by partition, so that the renewal of a lease does not queue behind them.
   */
  private onLatest<T>(partition: string, step: () => T): Promise<T> {
    return this.yields.soon(partition, () =>
      onDisk(this.folder, () => {
        if (this.closed) throw storageClosed();
        // The library would keep its snapshot until a timer fires, and miss other processes' commits meanwhile.
        this.database.resetReadTxn();
        return step();
      }),
    );
  }
}

function encodeKey({ partition, sort }: RecordKey): Uint8Array {
  const name = toBytes(partition);
  return concatBytes([Uint8Array.of(name.length >> 8, name.length), name, sort]);
}

function commitKey(period: number, id: string): Uint8Array {
  const sort = concatBytes([new Uint8Array(4), toBytes(id)]);
  viewOf(sort).setUint32(0, Math.max(period, 0));
  return encodeKey({ partition: '', sort });
}

function decode(key: RecordKey, stored: Uint8Array): StoredRecord {
  const valueStart = 1 + stored[0];
  return { key, version: toText(stored.subarray(1, valueStart)), value: plain(stored).subarray(valueStart) };
}
