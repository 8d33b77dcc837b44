import { CumuloError } from '../../lib/data/errors.ts';
import { intersectSpans, type RowSpan, spanHolds, subtractSpans } from '../../lib/data/row-span.ts';
import type { Clock } from '../../lib/data/runtime/runtime.ts';
import type { Receipt } from '../../lib/wal/record.ts';

/** How long a tablet remembers a writer after its last batch. */
export const RECEIPT_WINDOW_MS = 15 * 60_000;
const MAX_WRITERS = 20_000;

export interface BatchId {
  readonly writer: string;
  readonly number: number;
}

export interface HeldReceipt {
  readonly receipt: Receipt;
  /** Set until the write is durable and applied. */
  pending?: Promise<void>;
}

/** A writer sends one batch at a time, so only its latest can be repeated with anyone waiting for the answer. */
interface WriterState {
  readonly number: number;
  readonly held: HeldReceipt[];
  readonly seenMs: number;
}

/** Times are stored as ages, because no two servers share a clock. Time in storage does not count: they only last longer. */
export interface StoredReceipts {
  readonly writers: readonly (BatchId & { readonly ageMs: number; readonly receipts: readonly Receipt[] })[];
  readonly forgottenAgeMs?: number;
}

/** The part of a receipt that concerns some rows, if there is any. */
export function receiptWithin(receipt: Receipt, span: RowSpan): Receipt | undefined {
  const rows = receipt.rows.flatMap((each) => intersectSpans(each, span) ?? []);
  if (rows.length === 0) return undefined;
  return { ...receipt, rows, rejections: receipt.rejections.filter(({ row }) => spanHolds(span, row)) };
}

/** What one tablet has done with each writer's latest batch. This is what makes delivery exactly once. */
export class Receipts {
  /** Least recently heard from first. */
  private readonly writers = new Map<string, WriterState>();
  /** When the most recent of the forgotten writers was last heard from. */
  private forgottenMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    rows: RowSpan,
    stored: StoredReceipts = { writers: [] },
  ) {
    const nowMs = clock.monotonicMs();
    for (const { writer, number, ageMs, receipts } of stored.writers) {
      const held = receipts.flatMap((each) => receiptWithin(each, rows) ?? []).map((receipt) => ({ receipt }));
      this.writers.set(writer, { number, held, seenMs: nowMs - ageMs });
    }
    if (stored.forgottenAgeMs !== undefined) this.forgottenMs = nowMs - stored.forgottenAgeMs;
  }

  heldFor({ writer, number }: BatchId): readonly HeldReceipt[] {
    const state = this.writers.get(writer);
    return state?.number === number ? state.held : [];
  }

  /** Those of the rows for which there is no receipt of this batch. */
  uncovered(batch: BatchId, rows: readonly RowSpan[]): readonly RowSpan[] {
    const covered = this.heldFor(batch).flatMap(({ receipt }) => receipt.rows);
    return covered.length === 0 ? rows : rows.flatMap((span) => subtractSpans(span, covered));
  }

  /** Throws unless the lack of a receipt proves that the batch has not been applied. */
  checkIsNew({ writer, number }: BatchId, ageMs: number): void {
    if (number < (this.writers.get(writer)?.number ?? 0)) {
      throw new CumuloError('OUTCOME_UNKNOWN', `Batch ${number} came after a later batch of the same writer`);
    }
    // Twice its age, to allow for the time that it spent on its way here.
    if (ageMs * 2 > this.clock.monotonicMs() - this.forgottenMs) {
      throw new CumuloError(
        'OUTCOME_UNKNOWN',
        'The write was first sent too long ago to tell whether it has been applied',
      );
    }
  }

  add(receipt: Receipt): HeldReceipt {
    const { writer, number } = receipt;
    const held = { receipt };
    if (number < (this.writers.get(writer)?.number ?? 0)) return held;
    const state = { number, held: [...this.heldFor(receipt), held], seenMs: this.clock.monotonicMs() };
    this.writers.delete(writer);
    this.writers.set(writer, state);
    if (this.writers.size > MAX_WRITERS) this.expire();
    return held;
  }

  expire(): void {
    const oldMs = this.clock.monotonicMs() - RECEIPT_WINDOW_MS;
    for (const [writer, { seenMs, held }] of this.writers) {
      if ((seenMs > oldMs && this.writers.size <= MAX_WRITERS) || held.some(({ pending }) => pending)) return;
      this.forgottenMs = Math.max(this.forgottenMs, seenMs);
      this.writers.delete(writer);
    }
  }

  /** The receipts of what has been applied. Those of pending writes are in their log records. */
  toStored(): StoredReceipts {
    const nowMs = this.clock.monotonicMs();
    return {
      writers: [...this.writers].map(([writer, { number, held, seenMs }]) => ({
        writer,
        number,
        ageMs: Math.floor(nowMs - seenMs),
        receipts: held.filter(({ pending }) => pending === undefined).map(({ receipt }) => receipt),
      })),
      forgottenAgeMs: Number.isFinite(this.forgottenMs) ? Math.floor(nowMs - this.forgottenMs) : undefined,
    };
  }
}
