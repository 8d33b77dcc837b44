// Receipts make a write happen exactly once, however often it is sent.
//
// A client that gets no answer cannot know whether its batch was applied, so it sends the batch again, perhaps to another
// server, and perhaps after the tablet has moved, split or merged. Applying it twice would double a sum. So each batch
// has an id, which is its writer's id and a rising number, and a tablet keeps a receipt for it: the rows that it dealt
// with, and which mutations it refused. A repeat is applied only to the rows that no receipt covers, and gets the first
// answer for the rest.
//
// A receipt must last exactly as long as the write that it proves, so it travels with the data:
//
//   - It is in the same log record as the entries, and a recovery replays both.
//   - A flush stores all receipts beside its file, in the commit that frees the log.
//   - It names rows and not a tablet. After a split each half keeps its own part, and a merge joins the parts again.
//
// A writer sends one batch at a time, so only its latest batch can still have someone waiting for it. A tablet keeps the
// receipts of that batch alone, and refuses a batch with a lower number, which is a stray copy.
//
// A small write's receipt names only the rows around its mutations, and a tablet notes the rows that a writer's earlier batches
// had. So after a split only the pieces that a writer has touched need to know of it.
//
// Writers are forgotten after a while, or sooner when the server's memory for receipts is full (`receipt-pool.ts`),
// and a missing receipt then proves nothing. So the tablet remembers when it last heard from any writer that it has
// forgotten, and each attempt says how long ago its batch was first sent. A batch that was first sent after that moment
// cannot have been forgotten. An older one is refused with OUTCOME_UNKNOWN, which is better than applying it twice.
//
// No two servers share a clock, so times are stored as ages. The time that a receipt spends in storage is not added to
// its age. That errs on the safe side: the receipt is kept for longer, and what was forgotten seems more recent.
import { firstWhere, sumOf } from '../base/collections.ts';
import { CumuloError } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import { ignore } from '../base/runtime/waiting.ts';
import type { EntryBatch } from '../data/batch.ts';
import { decodeBatch, encodeBatches } from '../data/batch-codec.ts';
import {
  compareSpanEnds,
  compareSpanStarts,
  entriesIn,
  intersectSpans,
  ownSpan,
  type RowSpan,
  spanAround,
  spansWithin,
  subtractSpans,
} from '../data/row-span.ts';
import type { Rejection } from '../iterators/constraints/constraints.ts';
import { type Receipt, receiptBytes } from './record.ts';
import type { StoredReceipts } from './stored-receipts.ts';

/** How long a tablet remembers a writer after its last batch. */
const RECEIPT_WINDOW_MS = 15 * 60_000;
/** Of one tablet, whose every flush stores them. */
const MAX_BYTES = 24 * MiB;
const MAX_WRITERS = 30_000;
/** Of all the pieces of a split together. */
const MAX_DIVIDED_WRITERS = 4 * MAX_WRITERS;
const WRITER_OVERHEAD_BYTES = 512;
/** A writer whose batch was accepted in all of the tablet's rows needs no receipt of its own. */
const PLAIN_WRITER_BYTES = 128;

export interface BatchId {
  readonly writer: string;
  readonly number: number;
}

type Outcome = Pick<Receipt, 'rows' | 'rejections'>;

export interface HeldReceipt {
  readonly receipt: Outcome;
  /** Set until the write is durable and applied. */
  pending?: Promise<void>;
}

/** A writer's latest batch. It is never changed, so the pieces of a split can share it. */
interface WriterState {
  readonly number: number;
  readonly held: readonly HeldReceipt[];
  /** Around the rows of its earlier batches, if it had any here. A stray copy of one must be refused in those. */
  readonly earlierRows: RowSpan | undefined;
  readonly seenMs: number;
}

/** The part of a receipt that concerns some rows, if there is any. It keeps none of the receipt's memory alive. */
export function receiptWithin(receipt: Receipt, span: RowSpan): Receipt | undefined {
  const rows = spansWithin(receipt.rows, span).map(ownSpan);
  if (rows.length === 0) return undefined;
  const within = (encoded: Uint8Array): Uint8Array => encodeBatches([entriesIn([span], decodeBatch(encoded))]);
  return { ...receipt, rows, rejections: receipt.rejections.map((each) => ({ ...each, rows: within(each.rows) })) };
}

/** The mutations that were not applied for one reason, as an entry each: see `Rejection`. */
export interface Refusal extends Omit<Rejection, 'rows'> {
  readonly rows: EntryBatch;
}

export function refusalsIn(receipts: readonly Outcome[], spans: readonly RowSpan[]): Refusal[] {
  return receipts
    .flatMap(({ rejections }) => rejections)
    .map(({ rows, ...reason }) => ({ ...reason, rows: entriesIn(spans, decodeBatch(rows)) }))
    .filter(({ rows }) => rows.count > 0);
}

/** What one tablet has done with each writer's latest batch. */
export class Receipts {
  bytes = 0;
  /** Called after each change of `bytes`. */
  onResize: (changeBytes: number) => void = ignore;
  /** Least recently heard from first. */
  private writers = new Map<string, WriterState>();
  /** Shared by all plain writers. A writer that spans a thousand tablets is one in each. */
  private readonly allAccepted: readonly HeldReceipt[];

  /** `forgottenMs` is when the most recent of the forgotten writers was last heard from. */
  constructor(
    private readonly clock: Clock,
    private readonly extent: RowSpan,
    private forgottenMs = Number.NEGATIVE_INFINITY,
  ) {
    this.allAccepted = [{ receipt: { rows: [extent], rejections: [] } }];
  }

  /** Takes in what was stored for a tablet, as far as it concerns these rows. A merge takes in several. */
  absorb({ writers, forgottenAgeMs }: StoredReceipts, rows: RowSpan): void {
    const nowMs = this.clock.monotonicMs();
    for (const { writer, number, ageMs, receipts, earlierRows = [rows] } of writers) {
      const held = receipts.flatMap((each) => receiptWithin(each, rows) ?? []).map((receipt) => ({ receipt }));
      const [earlier] = spansWithin(earlierRows, rows).map(ownSpan);
      if (held.length > 0 || earlier)
        this.remember(writer, { number, held, earlierRows: earlier, seenMs: nowMs - ageMs });
    }
    this.writers = new Map([...this.writers].sort(([, a], [, b]) => a.seenMs - b.seenMs));
    this.forgottenMs = Math.max(this.forgottenMs, nowMs - (forgottenAgeMs ?? Number.POSITIVE_INFINITY));
    this.shrinkTo(MAX_BYTES);
  }

  /** For the pieces of a split, which are in order. No write may be pending. */
  divide(extents: readonly RowSpan[]): Receipts[] {
    const shares: { writer: string; state: WriterState; pieces: readonly [from: number, to: number] }[] = [];
    let { forgottenMs } = this;
    let copies = 0;
    for (const [writer, state] of [...this.writers].reverse()) {
      const reach = reachOf(state);
      const from = firstWhere(0, extents.length, (i) => !!intersectSpans(extents[i], { after: reach.after }));
      const to = firstWhere(from, extents.length, (i) => !intersectSpans(extents[i], reach));
      copies += to - from;
      if (copies > MAX_DIVIDED_WRITERS) {
        forgottenMs = Math.max(forgottenMs, state.seenMs);
        break;
      }
      shares.push({ writer, state, pieces: [from, to] });
    }
    const divided = extents.map((rows) => new Receipts(this.clock, rows, forgottenMs));
    for (const { writer, state, pieces } of shares.reverse())
      for (const piece of divided.slice(...pieces)) piece.remember(writer, state);
    return divided;
  }

  heldFor({ writer, number }: BatchId): readonly HeldReceipt[] {
    const state = this.writers.get(writer);
    return state?.number === number ? state.held : [];
  }

  /** Those of the rows for which there is no receipt of this batch. */
  uncovered(batch: BatchId, rows: readonly RowSpan[]): readonly RowSpan[] {
    const covered = this.heldFor(batch).flatMap(({ receipt }) => receipt.rows);
    return covered.length === 0 ? rows : subtractSpans(rows, covered);
  }

  /** Throws unless the lack of a receipt proves that the batch has not been applied. */
  checkIsNew(batch: BatchId, ageMs: number): void {
    if (this.isSuperseded(batch)) {
      throw new CumuloError('OUTCOME_UNKNOWN', `Batch ${batch.number} came after a later batch of the same writer`);
    }
    // Twice its age, to allow for the time that it spent on its way here.
    if (ageMs * 2 > this.clock.monotonicMs() - this.forgottenMs) {
      throw new CumuloError(
        'OUTCOME_UNKNOWN',
        'The write was first sent too long ago to tell whether it has been applied',
      );
    }
  }

  add(receipt: Receipt, pending?: Promise<void>): HeldReceipt {
    const { writer, number } = receipt;
    const held = { receipt, pending };
    this.remember(writer, { number, held: [held], earlierRows: undefined, seenMs: this.clock.monotonicMs() });
    this.shrinkTo(MAX_BYTES);
    return held;
  }

  /** Call it when the write of a pending receipt has been applied. */
  settle(writer: string, held: HeldReceipt): void {
    held.pending = undefined;
    const state = this.writers.get(writer);
    if (state !== undefined) this.store(writer, state, state);
  }

  /** Forgets a writer that is sure to send nothing more, and of which no stray copy can be on its way. */
  drop(writer: string): void {
    const state = this.writers.get(writer);
    if (state === undefined) return;
    this.writers.delete(writer);
    this.resize(-this.bytesOf(state));
  }

  expire(): void {
    const oldMs = this.clock.monotonicMs() - RECEIPT_WINDOW_MS;
    this.forgetOldest(({ seenMs }) => seenMs <= oldMs);
  }

  shrinkTo(maxBytes: number): void {
    this.forgetOldest(() => this.bytes > maxBytes || this.writers.size > MAX_WRITERS);
  }

  /** The receipts of what has been applied. Those of pending writes are in their log records. */
  toStored(): StoredReceipts {
    const nowMs = this.clock.monotonicMs();
    return {
      writers: [...this.writers].map(([writer, { number, held, earlierRows, seenMs }]) => ({
        writer,
        number,
        ageMs: Math.floor(nowMs - seenMs),
        receipts: held
          .filter(({ pending }) => pending === undefined)
          .map(({ receipt }) => ({ ...receipt, writer, number })),
        earlierRows: earlierRows ? [earlierRows] : [],
      })),
      forgottenAgeMs: Number.isFinite(this.forgottenMs) ? Math.floor(nowMs - this.forgottenMs) : undefined,
    };
  }

  private isSuperseded({ writer, number }: BatchId): boolean {
    return number < (this.writers.get(writer)?.number ?? 0);
  }

  private remember(writer: string, news: WriterState): void {
    const known = this.writers.get(writer);
    this.writers.delete(writer);
    this.store(writer, known, known === undefined ? news : joined(known, news));
  }

  private store(writer: string, before: WriterState | undefined, state: WriterState): void {
    const [{ receipt, pending } = {}] = state.held;
    const isPlain =
      state.held.length === 1 &&
      !pending &&
      receipt?.rejections.length === 0 &&
      receipt.rows.some((rows) => compareSpanStarts(rows, this.extent) <= 0 && compareSpanEnds(rows, this.extent) >= 0);
    const after = isPlain ? { ...state, held: this.allAccepted, earlierRows: state.earlierRows && this.extent } : state;
    this.writers.set(writer, after);
    this.resize(this.bytesOf(after) - (before === undefined ? 0 : this.bytesOf(before)));
  }

  private bytesOf({ held, earlierRows }: WriterState): number {
    if (held === this.allAccepted) return PLAIN_WRITER_BYTES;
    const boundBytes = (earlierRows?.after?.length ?? 0) + (earlierRows?.through?.length ?? 0);
    return WRITER_OVERHEAD_BYTES + boundBytes + sumOf(held, ({ receipt }) => receiptBytes(receipt));
  }

  private forgetOldest(mustGo: (state: WriterState) => boolean): void {
    for (const [writer, state] of this.writers) {
      if (!mustGo(state) || state.held.some(({ pending }) => pending)) return;
      this.forgottenMs = Math.max(this.forgottenMs, state.seenMs);
      this.drop(writer);
    }
  }

  private resize(changeBytes: number): void {
    this.bytes += changeBytes;
    this.onResize(changeBytes);
  }
}

/** What two states of one writer say together. */
function joined(a: WriterState, b: WriterState): WriterState {
  const [older, newer] = a.number <= b.number ? [a, b] : [b, a];
  const isSameBatch = older.number === newer.number;
  const earlier = [newer.earlierRows, isSameBatch ? older.earlierRows : reachOf(older)].filter((rows) => !!rows);
  return {
    number: newer.number,
    held: isSameBatch ? [...older.held, ...newer.held] : newer.held,
    earlierRows: earlier.length === 0 ? undefined : spanAround(earlier),
    seenMs: Math.max(a.seenMs, b.seenMs),
  };
}

/** Around all the rows that the writer has touched. */
function reachOf({ held, earlierRows }: WriterState): RowSpan {
  const spans = held.map(({ receipt }) => spanAround(receipt.rows));
  if (earlierRows !== undefined) spans.push(earlierRows);
  return spanAround(spans);
}
