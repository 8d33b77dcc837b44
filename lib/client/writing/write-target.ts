// Which table a write goes to.
//
// A name can pass to another table at any time, and a write may be sent many times. Were each attempt to go by the name,
// a write could land in two tables, where neither's receipts know of the other. So the table's id is settled before the
// first attempt, and every attempt carries it.
//
// Asking for the id costs a call. A single write saves that by assuming the id that the name had a moment ago, and the
// server refuses it with NAME_MOVED, having applied nothing, unless the table had the name when the write began. If
// every attempt so far was refused like that, the write asks for the id and starts again. If an earlier attempt's fate
// is unknown, it may have landed in the old table, and the write can only say that.
//
// A writer asks when it is given its first mutation, and keeps the id for good, with one exception: when it has nothing
// pending and its table has been deleted, it goes on with the table that has the name now.
import { finishesWithin, ignore } from '../../base/runtime/waiting.ts';
import type { CallOptions, Session } from '../session.ts';
import { askTableId, keptToTable, type TableRef } from '../table-ids.ts';

export interface WriteAddress extends TableRef {
  readonly assumed?: true;
}

/** The table of one call to `write`, or of a writer. */
export class WriteTarget {
  /** Unset until it is known. */
  address: WriteAddress | undefined;

  constructor(
    protected readonly session: Session,
    readonly table: string,
    tableId: string | undefined,
  ) {
    this.address = tableId === undefined ? undefined : { table, tableId };
  }

  /** For a single write. */
  static assuming(session: Session, table: string, options: CallOptions | undefined): WriteTarget {
    const target = new WriteTarget(session, table, options?.tableId);
    const tableId = session.recentIds.guess(table);
    if (tableId !== undefined) target.address ??= { table, tableId, assumed: true };
    return target;
  }

  /** One attempt. Of several at once, the first answer counts. */
  async find(): Promise<WriteAddress> {
    const { table } = this;
    const tableId = await askTableId(this.session, { table });
    if (tableId !== undefined) this.session.recentIds.note(table, tableId);
    this.address ??= { table, tableId };
    return this.address;
  }

  /** A server has taken a part of the write, so the rest must follow it. */
  confirm(): void {
    const { table, address } = this;
    if (!address?.assumed || address.tableId === undefined) return;
    this.session.recentIds.note(table, address.tableId);
    this.address = { table, tableId: address.tableId };
  }

  /** The assumption was wrong. */
  forget(): void {
    this.session.recentIds.forget(this.table);
    this.address = undefined;
  }
}

/** No table is deleted and made again within this time of a reply, so a writer that is kept busy never asks. */
const JUST_HEARD_MS = 1;
/** Without an answer a writer keeps its table, which is always safe. */
const ASK_AGAIN_FOR_MS = 1000;

/** A writer's table, and a count of the batches that are on their way to it. */
export class WriterTarget extends WriteTarget {
  /** Set while the writer is asking. Mutations that are added meanwhile wait for it, and so does sending. */
  settling: Promise<void> | undefined;
  private pendingBatches = 0;
  private heardMs = Number.NEGATIVE_INFINITY;

  constructor(
    session: Session,
    table: string,
    private readonly options: CallOptions,
  ) {
    super(session, table, options.tableId);
  }

  /** Returns whether nothing else was pending. */
  beginBatch(): boolean {
    const wasIdle = this.pendingBatches++ === 0;
    if (!wasIdle || this.options.tableId !== undefined) return wasIdle;
    if (this.session.runtime.clock.monotonicMs() - this.heardMs < JUST_HEARD_MS) return true;
    // A failure shows when the batch is sent. By then the table may even have been made.
    this.settling = this.settle()
      .catch(ignore)
      .then(() => {
        this.settling = undefined;
      });
    return true;
  }

  endBatch(): void {
    this.pendingBatches--;
    this.heardMs = this.session.runtime.clock.monotonicMs();
  }

  private async settle(): Promise<void> {
    const { session, table, address } = this;
    if (address === undefined) {
      this.address = { table, tableId: (await keptToTable(session, table, this.options)).tableId };
      return;
    }
    const asking = askTableId(session, address);
    if (await finishesWithin(session.runtime.clock, ASK_AGAIN_FOR_MS, asking))
      this.address = { table, tableId: (await asking) ?? address.tableId };
  }
}
