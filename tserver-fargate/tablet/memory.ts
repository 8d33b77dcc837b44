import type { EntryBatch } from '../../lib/data/batch.ts';
import { CumuloError } from '../../lib/data/errors.ts';
import { Condition } from '../../lib/data/runtime/concurrency.ts';
import type { Clock } from '../../lib/data/runtime/runtime.ts';
import { finishesWithin } from '../../lib/data/runtime/waiting.ts';
import type { Memtable, MemtableFactory } from '../memtable/memtable.ts';

/** When the first write of a generation was applied. */
export interface Origin {
  /** In this server's log; infinite for what was recovered from another. */
  readonly counter: number;
  /** How much this server had logged by then. */
  readonly loggedBytes: number;
  readonly atMs: number;
}

/** A memtable, and a count of who needs it: its tablet (after a split, two), and the scans that are reading it. */
export class Generation {
  bytes = 0;
  /** How many tablets its entries are spread over. */
  spread = 1;
  private holders = 1;

  constructor(
    private readonly pool: MemoryPool,
    readonly memtable: Memtable,
    readonly origin: Origin,
  ) {}

  get entriesPerTablet(): number {
    return this.memtable.entryCount / this.spread;
  }

  insert(entries: EntryBatch): void {
    this.memtable.insert(entries);
    this.resize(this.memtable.memoryBytes);
  }

  retain(): this {
    this.holders++;
    return this;
  }

  release(): void {
    if (--this.holders > 0) return;
    this.memtable.free();
    this.resize(0);
  }

  private resize(bytes: number): void {
    const change = bytes - this.bytes;
    this.bytes = bytes;
    this.pool.account(change);
  }
}

const HOLD_WRITE_MS = 3000;

/** All the memtables of a server, and their one budget. */
export class MemoryPool {
  usedBytes = 0;
  /** Set while writes have to wait. */
  fullSinceMs: number | undefined;
  /** Called as memory grows beyond the level at which flushes should run. */
  onPressure: () => void = () => {};
  private readonly freed = new Condition();

  constructor(
    private readonly factory: MemtableFactory,
    private readonly clock: Clock,
    private readonly maxBytes: () => number,
  ) {}

  get flushAboveBytes(): number {
    return this.maxBytes() / 2;
  }

  get isFull(): boolean {
    return this.usedBytes >= this.maxBytes();
  }

  newGeneration(origin: Origin): Generation {
    return new Generation(this, this.factory.create(), origin);
  }

  /** Holds the caller while memory is full. After a while it refuses instead, and the caller's retries do the waiting. */
  async waitForRoom(): Promise<void> {
    const deadlineMs = this.clock.monotonicMs() + HOLD_WRITE_MS;
    while (this.isFull) {
      this.onPressure();
      if (!(await finishesWithin(this.clock, deadlineMs - this.clock.monotonicMs(), this.freed.changed()))) {
        throw new CumuloError('BUSY', "The server's memory for writes is full, and flushes have not caught up");
      }
    }
  }

  account(changeBytes: number): void {
    this.usedBytes += changeBytes;
    this.fullSinceMs = this.isFull ? (this.fullSinceMs ?? this.clock.monotonicMs()) : undefined;
    if (changeBytes < 0) this.freed.notify();
    else if (this.usedBytes > this.flushAboveBytes) this.onPressure();
  }
}
