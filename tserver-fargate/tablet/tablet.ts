import type { EntryBatch } from '../../lib/data/batch.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { type RowSpan, tabletName } from '../../lib/data/row-span.ts';
import { Condition, Limiter } from '../../lib/data/runtime/concurrency.ts';
import { abortable, checkAborted } from '../../lib/data/runtime/waiting.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import { BoundedSource } from '../../lib/iterators/system/bounded.ts';
import type { Table } from '../../lib/metadata/catalog.ts';
import { whileRunning } from '../../lib/metadata/operations.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import { ownedTablet, replaceTablets } from '../../lib/metadata/tablet-changes.ts';
import { notServing, type TabletRecord } from '../../lib/metadata/tablets.ts';
import type { ServerContext } from '../context.ts';
import type { Generation } from './memory.ts';
import { Receipts } from './receipts.ts';
import { RowLocks } from './row-locks.ts';
import { TabletClock } from './tablet-clock.ts';

/** A tablet's data at one moment. */
export interface Snapshot {
  readonly tablet: Tablet;
  /** Newest first, and all newer than the files. */
  readonly memory: readonly EntrySource[];
  readonly files: readonly FileReference[];
  /** Another hold on the same data. */
  share(): Snapshot;
  /** Call it once. Until then the memtables stay in memory, flushed or not. */
  release(): void;
}

/**
 * The state of a hosted tablet. Writing, flushing, compacting, splitting and hosting each have a file of their own.
 *
 * One that is made from a record alone, and not added to the hosted tablets, serves to read that record's files.
 *
 * Invariant: the files of `record` and the generations hold each applied write once. They change together, never with
 * an `await` between, so that any snapshot is whole.
 */
export class Tablet {
  readonly tableId: string;
  readonly rows: RowSpan;
  /** `paused` takes no writes. `releasing` serves no reads either, because another server may own the tablet by now. */
  state: 'serving' | 'paused' | 'releasing' = 'serving';
  lastWriteMs = 0;
  /** Held by whatever needs the generations to stay as they are: a flush, a split, a bulk import, a release. */
  readonly memoryLock = new Limiter(1);
  readonly rowLocks = new RowLocks();
  /** Resolves once every write that has been sent to the log is applied. */
  lastWrite: Promise<void> | undefined;
  readonly compactionLock = new Limiter(1);
  /** The names of the files that the running compaction will replace. */
  compacting: ReadonlySet<string> = new Set();
  /** Takes the writes. It is made by the first one. */
  private active: Generation | undefined;
  private readonly commits = new Limiter(1);
  private readonly lifetime = new AbortController();
  private readonly applied = new Condition();
  private writesInFlight = 0;

  constructor(
    readonly context: ServerContext,
    public record: TabletRecord,
    readonly clock: TabletClock = new TabletClock(record.time),
    readonly receipts: Receipts = new Receipts(context.runtime.clock),
    /** Newest first. They take no more writes, and are not yet in files. */
    private frozen: readonly Generation[] = [],
  ) {
    this.tableId = record.tableId;
    this.rows = record.rows;
  }

  get name(): string {
    return tabletName(this.tableId, this.rows);
  }

  get table(): Table {
    return this.context.catalog.current.anyTable(this.tableId);
  }

  /** Aborts when the tablet is closed. */
  get signal(): AbortSignal {
    return this.lifetime.signal;
  }

  /** Newest first. */
  get generations(): readonly Generation[] {
    return this.active === undefined ? this.frozen : [this.active, ...this.frozen];
  }

  get hasFrozen(): boolean {
    return this.frozen.length > 0;
  }

  get memoryBytes(): number {
    return sumOf(this.generations, ({ bytes }) => bytes);
  }

  checkOpen(): void {
    if (this.signal.aborted || this.state === 'releasing')
      throw notServing(this.tableId, this.rows, 'has moved or split');
  }

  checkWritable(): void {
    this.checkOpen();
    if (this.state === 'paused') throw notServing(this.tableId, this.rows, 'is moving or splitting');
  }

  /** Announces a write to the log. `apply` must follow once it is durable. Requires: the tablet is writable. */
  beginWrite(): void {
    this.writesInFlight++;
  }

  apply(entries: EntryBatch, counter: number): void {
    const { memory, log, runtime, activity } = this.context;
    this.lastWriteMs = runtime.clock.monotonicMs();
    this.active ??= memory.newGeneration({ counter, loggedBytes: log.totalBytes, atMs: this.lastWriteMs });
    this.active.insert(entries);
    activity.usage.of(this).wrote(entries.count, this.lastWriteMs);
    if (--this.writesInFlight === 0 && this.state === 'paused') this.applied.notify();
  }

  /** Runs `work` with no write in flight. Requires: the memory lock. */
  async whilePaused(work: () => Promise<void>): Promise<void> {
    this.checkOpen();
    this.state = 'paused';
    try {
      while (this.writesInFlight > 0) await abortable(this.applied.changed(), this.signal);
      await work();
    } finally {
      if (this.state === 'paused') this.state = 'serving';
    }
  }

  /** Closes the active generation, and returns all. Requires: the memory lock. */
  freeze(): readonly Generation[] {
    this.frozen = this.generations;
    this.active = undefined;
    return this.frozen;
  }

  /** It holds every write that was acknowledged before this call, by whichever server. */
  snapshot(): Snapshot {
    this.checkOpen();
    this.context.lease.check();
    const { generations } = this;
    const memory = generations.map(({ memtable }) => new BoundedSource(memtable.snapshot(), this.rows));
    const { files } = this.record;
    const share = (): Snapshot => {
      for (const generation of generations) generation.retain();
      const release = (): void => {
        for (const generation of generations) generation.release();
      };
      return { tablet: this, memory, files, share, release };
    };
    return share();
  }

  /**
   * Replaces the stored record, provided that this server still owns it, and calls `committed` in the same step in
   * which it learns of that. It waits for as long as the outcome is unknown, so a failure means that nothing changed.
   */
  commit(
    change: (record: TabletRecord) => TabletRecord[],
    committed: (records: TabletRecord[]) => void,
    operation?: string,
  ): Promise<void> {
    const { store, self, lists } = this.context;
    return this.commits.run(async () => {
      checkAborted(this.signal);
      const records = await store.transact(async (tx) => {
        const before = await ownedTablet(tx, this.tableId, this.rows, self.id);
        if (operation !== undefined) await whileRunning(tx, operation);
        const after = change(await lists.open(before));
        await replaceTablets(tx, lists, [before], after);
        return after;
      });
      checkAborted(this.signal);
      committed(records);
    });
  }

  /**
   * Commits a change that keeps the tablet here, after which the `flushed` generations are no longer needed. A change for
   * an `operation` fails once that has ended.
   */
  update(
    change: (record: TabletRecord) => TabletRecord,
    { flushed = [], operation }: { readonly flushed?: readonly Generation[]; readonly operation?: string } = {},
  ): Promise<void> {
    return this.commit(
      (record) => [change(record)],
      ([record]) => {
        this.record = record;
        this.frozen = this.frozen.filter((generation) => !flushed.includes(generation));
        for (const generation of flushed) generation.release();
      },
      operation,
    );
  }

  close(): void {
    if (this.signal.aborted) return;
    this.lifetime.abort(notServing(this.tableId, this.rows, 'has moved or split'));
    this.context.tablets.remove(this);
    for (const generation of this.freeze()) generation.release();
    this.frozen = [];
  }
}
