// Which tables a log can hold unflushed writes of. If records of the log are ever lost, no other table has lost anything.
//
// The list is part of the checkpoint. It must also hold for what is written after that checkpoint, so a write is
// acknowledged only once a stored list has its table. The first write to a table in a while therefore renews the lease
// early, side by side with its append.
import { Condition } from '../../lib/base/runtime/concurrency.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';

/** With more, no list is stored, and any table may have writes. That bounds the lease's size and the early renewals. */
const MAX_LISTED = 64;
/** A table stays listed for this long after a write, so that one that is written now and then seldom waits. */
const LINGER_POLLS = 60;

/** `undefined` stands for all tables. */
type TableList = readonly string[] | undefined;

export class WrittenTables {
  private readonly writtenMs = new Map<string, number>();
  /** The tables that both the stored list has, and any list that may be on its way to replace it. */
  private listed: TableList = [];
  private readonly stored = new Condition();

  constructor(
    private readonly clock: Clock,
    private readonly pollMs: number,
    private readonly renewSoon: () => void,
  ) {}

  /** Notes a write. It may be acknowledged once this returns nothing. Otherwise wait, and ask again. */
  note(tableId: string): Promise<void> | undefined {
    const isNew = !this.writtenMs.has(tableId);
    this.writtenMs.set(tableId, this.clock.monotonicMs());
    if (this.isListed(tableId)) return undefined;
    if (isNew) this.renewSoon();
    return this.stored.changed();
  }

  /** The list for the next checkpoint. */
  next(unflushed: readonly string[]): TableList {
    const oldMs = this.clock.monotonicMs() - LINGER_POLLS * this.pollMs;
    for (const [tableId, atMs] of this.writtenMs) if (atMs < oldMs) this.writtenMs.delete(tableId);
    const tables = [...new Set([...unflushed, ...this.writtenMs.keys()])];
    if (tables.length > MAX_LISTED) return undefined;
    this.listed = tables.filter((tableId) => this.isListed(tableId));
    return tables;
  }

  /** Call it when the latest list has been stored. */
  confirm(tables: TableList): void {
    this.listed = tables;
    this.stored.notify();
  }

  private isListed(tableId: string): boolean {
    return this.listed?.includes(tableId) ?? true;
  }
}
