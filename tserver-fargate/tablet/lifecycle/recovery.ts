import { CumuloError } from '../../../lib/base/errors.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { OWN_WORK } from '../../../lib/base/runtime/yield-queue.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { entriesWithin } from '../../../lib/data/row-span.ts';
import { lastSequence } from '../../../lib/metadata/change-history.ts';
import { logRef } from '../../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import { TabletClock } from '../../../lib/metadata/tablet-clock.ts';
import { type LogReference, notServing, type StoredTablet } from '../../../lib/metadata/tablets.ts';
import { Receipts, receiptWithin } from '../../../lib/wal/receipts.ts';
import type { LoggedWrite } from '../../../lib/wal/record.ts';
import type { RunReader } from '../../../lib/wal/replay.ts';
import { replayable } from '../../../lib/wal/replayable.ts';
import { ALL_FORGOTTEN, type ReceiptReader } from '../../../lib/wal/stored-receipts.ts';
import type { LogWriter } from '../../../lib/wal/writer.ts';
import { Sequencer } from '../../changes/sequencer.ts';
import { type MemoryPool, type PooledMemtable, RECOVERED } from '../../memtable/pool.ts';

/** After this the load fails, and the master may choose a server that has room. */
const WAIT_FOR_MEMORY_MS = 3000;
/** Consumers may have had the numbers of lost writes, which must therefore not be given again. */
const MOST_LOST_CHANGES = 2 ** 36;

export interface RecoveryDeps {
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly receiptReader: ReceiptReader;
  readonly memory: MemoryPool;
  readonly log: LogWriter;
  readonly runs: RunReader;
}

/** Rebuilds what a tablet's earlier owners held only in memory. */
export class Recovery {
  readonly clock: TabletClock;
  readonly receipts: Receipts;
  readonly sequencer: Sequencer;
  memtable: PooledMemtable | undefined;
  /** The logs from which something was replayed. The next flush ends the need for them. */
  readonly neededLogs: LogReference[] = [];
  /** Where an operator has given up writes, the feed has a gap up to this number. */
  lostThrough = 0;

  constructor(
    private readonly deps: RecoveryDeps,
    private readonly record: StoredTablet,
  ) {
    this.clock = new TabletClock(record.time);
    this.receipts = new Receipts(deps.runtime.clock, record.rows);
    this.sequencer = new Sequencer(lastSequence(record));
  }

  async run(): Promise<void> {
    const { receiptReader, memory } = this.deps;
    const stored = await receiptReader.read(this.record);
    await memory.yields.before(this.record.receipts?.size ?? 0);
    this.receipts.absorb(stored, this.record.rows);
    // A tablet that has a memtable is soon flushed, and that replaces the lost object.
    if (stored === ALL_FORGOTTEN) this.memtable = this.newMemtable();
    for (const reference of this.record.logs) {
      for await (const writes of await this.read(reference)) {
        for (const write of writes) {
          if ((await this.replay(write)) && this.neededLogs.at(-1) !== reference) this.neededLogs.push(reference);
        }
        // A long replay must not starve the heartbeat.
        await memory.yields.wait(OWN_WORK);
      }
    }
    if (this.record.logs.some(({ lossAccepted }) => lossAccepted)) {
      this.lostThrough = this.sequencer.assign(MOST_LOST_CHANGES);
      this.sequencer.advanceTo(this.lostThrough, false);
    }
  }

  private async read(reference: LogReference): Promise<AsyncIterable<LoggedWrite[]>> {
    const { store, runs, memory } = this.deps;
    const { tableId, rows } = this.record;
    const { id, firstCounter, lossAccepted } = reference;
    const log = replayable(await store.get(logRef(id)), tableId, reference);
    if (log === undefined) throw notServing(tableId, rows, `waits for log ${id} to be sorted`);
    if (log.loss !== undefined && !lossAccepted) throw new CumuloError('DATA_LOSS', log.loss.cause);
    if (log.runs.length > 0 && this.memtable === undefined) await memory.waitForRoom(WAIT_FOR_MEMORY_MS);
    const onDamage = lossAccepted || log.isDispensable ? ignore : undefined;
    return runs.read(log.runs, { tableId, rows, firstCounter, lastCounter: log.lastCounter, onDamage });
  }

  /** Returns whether the write had anything new for this tablet. */
  private async replay(write: LoggedWrite): Promise<boolean> {
    this.clock.advanceTo(write.time);
    const receipt = receiptWithin(write.receipt, this.record.rows);
    const rows = receipt === undefined ? [] : this.receipts.uncovered(receipt, receipt.rows);
    if (receipt === undefined || rows.length === 0) return false;
    this.memtable ??= this.newMemtable();
    const entries = decodeBatch(write.entries);
    await this.memtable.insertInSteps(entriesWithin(entries, write.receipt.rows, rows));
    const { sequence = 0, recorded = false } = write;
    // A split stores the changes, and leaves the writes in the log.
    if (entries.count > 0 && sequence > this.sequencer.mark.applied) {
      if (recorded) await this.memtable.recordInSteps({ entries, encoded: write.entries, sequence });
      this.sequencer.advanceTo(sequence, recorded);
    }
    this.receipts.add({ ...receipt, rows });
    return true;
  }

  private newMemtable(): PooledMemtable {
    const { memory, log, runtime } = this.deps;
    return memory.newMemtable({ counter: RECOVERED, loggedBytes: log.totalBytes, atMs: runtime.clock.monotonicMs() });
  }
}
