import { CumuloError } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { entriesWithin } from '../../../lib/data/row-span.ts';
import { logRef } from '../../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { TabletClock } from '../../../lib/metadata/tablet-clock.ts';
import { type LogReference, notServing, type StoredTablet } from '../../../lib/metadata/tablets.ts';
import type { ObjectStore } from '../../../lib/storage/ports.ts';
import { loadReceipts, Receipts, receiptWithin } from '../../../lib/wal/receipts.ts';
import type { LoggedWrite } from '../../../lib/wal/record.ts';
import type { RunReader } from '../../../lib/wal/replay.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import { type MemoryPool, type PooledMemtable, RECOVERED } from '../../memtable/pool.ts';

/** After this the load fails, and the master may choose a server that has room. */
const WAIT_FOR_MEMORY_MS = 3000;

export interface RecoveryDeps {
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly memory: MemoryPool;
  readonly log: LogWriter;
  readonly runs: RunReader;
}

/** Rebuilds what a tablet's earlier owners held only in memory. */
export class Recovery {
  readonly clock: TabletClock;
  receipts: Receipts;
  memtable: PooledMemtable | undefined;
  /** The logs from which something was replayed. The next flush ends the need for them. */
  readonly neededLogs: LogReference[] = [];

  constructor(
    private readonly deps: RecoveryDeps,
    private readonly record: StoredTablet,
  ) {
    this.clock = new TabletClock(record.time);
    this.receipts = new Receipts(deps.runtime.clock);
  }

  async run(): Promise<void> {
    const { objects, runtime } = this.deps;
    this.receipts = await loadReceipts(objects, runtime.clock, [this.record]);
    for (const reference of this.record.logs) {
      for await (const writes of await this.read(reference)) {
        for (const write of writes) {
          if (this.replay(write) && this.neededLogs.at(-1) !== reference) this.neededLogs.push(reference);
        }
        // A long replay must not starve the heartbeat.
        await runtime.clock.yield();
      }
    }
  }

  private async read({ id, firstCounter }: LogReference): Promise<AsyncIterable<LoggedWrite[]>> {
    const { store, runs, memory } = this.deps;
    const { tableId, rows } = this.record;
    const log = await store.get(logRef(id));
    if (log === undefined) throw new CumuloError('DATA_LOSS', `The record of write-ahead log ${id} is missing`);
    if (log.state === 'closed' && log.loss !== undefined) throw new CumuloError('DATA_LOSS', log.loss);
    if (log.state !== 'sorted') throw notServing(tableId, rows, `waits for log ${id} to be sorted`);
    if (log.runs.length > 0 && this.memtable === undefined) await memory.waitForRoom(WAIT_FOR_MEMORY_MS);
    return runs.read(log.runs, { tableId, rows, firstCounter, lastCounter: log.lastCounter });
  }

  /** Returns whether the write had anything new for this tablet. */
  private replay(write: LoggedWrite): boolean {
    const { memory, log, runtime } = this.deps;
    this.clock.advanceTo(write.time);
    const receipt = receiptWithin(write.receipt, this.record.rows);
    const rows = receipt === undefined ? [] : this.receipts.uncovered(receipt, receipt.rows);
    if (receipt === undefined || rows.length === 0) return false;
    this.memtable ??= memory.newMemtable({
      counter: RECOVERED,
      loggedBytes: log.totalBytes,
      atMs: runtime.clock.monotonicMs(),
    });
    this.memtable.insert(entriesWithin(decodeBatch(write.entries), write.receipt.rows, rows));
    this.receipts.add({ ...receipt, rows });
    return true;
  }
}
