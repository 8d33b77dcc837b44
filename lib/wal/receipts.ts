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
// Writers are forgotten after a while, and a missing receipt then proves nothing. So the tablet remembers when it last
// heard from any writer that it has forgotten, and each attempt says how long ago its batch was first sent. A batch that
// was first sent after that moment cannot have been forgotten. An older one is refused with OUTCOME_UNKNOWN, which is
// better than applying it twice.
//
// No two servers share a clock, so times are stored as ages. The time that a receipt spends in storage is not added to
// its age. That errs on the safe side: the receipt is kept for longer, and what was forgotten seems more recent.
import { sumOf } from '../base/collections.ts';
import { CumuloError } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import { mapLimited } from '../base/runtime/concurrency.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import type { EntryBatch } from '../data/batch.ts';
import { decodeBatch, encodeBatches } from '../data/batch-codec.ts';
import { entriesIn, type RowSpan, spansWithin, subtractSpans } from '../data/row-span.ts';
import type { Rejection } from '../iterators/constraints/constraints.ts';
import { Codec } from '../metadata/stored/codec.ts';
import * as is from '../metadata/stored/shapes.ts';
import type { StoredTablet } from '../metadata/tablets.ts';
import type { ObjectStore } from '../storage/ports.ts';
import { RECEIPT, type Receipt, receiptBytes } from './record.ts';

/** How long a tablet remembers a writer after its last batch. */
const RECEIPT_WINDOW_MS = 15 * 60_000;
/** Room for about 30,000 writers. Past it the oldest are forgotten early, and their retries refused. */
const MAX_BYTES = 16 * MiB;

export interface BatchId {
  readonly writer: string;
  readonly number: number;
}

export interface HeldReceipt {
  readonly receipt: Receipt;
  /** Set until the write is durable and applied. */
  pending?: Promise<void>;
}

/** A writer's latest batch. */
interface WriterState {
  readonly number: number;
  readonly held: HeldReceipt[];
  readonly seenMs: number;
}

export interface StoredReceipts {
  readonly writers: readonly (BatchId & { readonly ageMs: number; readonly receipts: readonly Receipt[] })[];
  readonly forgottenAgeMs?: number;
}

export const STORED_RECEIPTS = new Codec(
  is.object<StoredReceipts>({
    writers: is.list(is.object({ writer: is.text, number: is.number, ageMs: is.number, receipts: is.list(RECEIPT) })),
    forgottenAgeMs: is.optional(is.number),
  }),
);

/** The part of a receipt that concerns some rows, if there is any. */
export function receiptWithin(receipt: Receipt, span: RowSpan): Receipt | undefined {
  const rows = spansWithin(receipt.rows, span);
  if (rows.length === 0) return undefined;
  const within = (encoded: Uint8Array): Uint8Array => encodeBatches([entriesIn([span], decodeBatch(encoded))]);
  return { ...receipt, rows, rejections: receipt.rejections.map((each) => ({ ...each, rows: within(each.rows) })) };
}

/** The mutations that were not applied for one reason, as an entry each that holds only its row. */
export interface Refusal extends Omit<Rejection, 'rows'> {
  readonly rows: EntryBatch;
}

export function refusalsIn(receipts: readonly Receipt[], spans: readonly RowSpan[]): Refusal[] {
  return receipts
    .flatMap(({ rejections }) => rejections)
    .map(({ rows, ...reason }) => ({ ...reason, rows: entriesIn(spans, decodeBatch(rows)) }))
    .filter(({ rows }) => rows.count > 0);
}

/** What one tablet has done with each writer's latest batch. */
export class Receipts {
  /** Least recently heard from first. */
  private readonly writers = new Map<string, WriterState>();
  /** When the most recent of the forgotten writers was last heard from. */
  private forgottenMs: number;
  private bytes = 0;

  /** Each source counts for its own rows only. There are several where tablets were joined. */
  constructor(
    private readonly clock: Clock,
    sources: readonly { readonly stored: StoredReceipts; readonly rows: RowSpan }[] = [],
  ) {
    const nowMs = clock.monotonicMs();
    const writers = sources.flatMap(({ stored, rows }) => stored.writers.map((each) => ({ ...each, rows })));
    for (const { ageMs, receipts, rows, ...batch } of writers.sort((a, b) => b.ageMs - a.ageMs)) {
      if (this.isSuperseded(batch)) continue;
      const held = receipts.flatMap((each) => receiptWithin(each, rows) ?? []).map((receipt) => ({ receipt }));
      this.remember(batch.writer, {
        number: batch.number,
        held: [...this.heldFor(batch), ...held],
        seenMs: nowMs - ageMs,
      });
    }
    const forgottenAgesMs = sources.flatMap(({ stored }) => stored.forgottenAgeMs ?? []);
    this.forgottenMs = nowMs - Math.min(...forgottenAgesMs);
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

  add(receipt: Receipt): HeldReceipt {
    const { writer, number } = receipt;
    const held = { receipt };
    if (this.isSuperseded(receipt)) return held;
    const state = { number, held: [...this.heldFor(receipt), held], seenMs: this.clock.monotonicMs() };
    this.remember(writer, state);
    if (this.bytes > MAX_BYTES) this.expire(writer);
    return held;
  }

  expire(sparedWriter?: string): void {
    const oldMs = this.clock.monotonicMs() - RECEIPT_WINDOW_MS;
    for (const [writer, { seenMs, held }] of this.writers) {
      if (seenMs > oldMs && this.bytes <= MAX_BYTES) return;
      if (writer === sparedWriter || held.some(({ pending }) => pending)) return;
      this.forgottenMs = Math.max(this.forgottenMs, seenMs);
      this.forget(writer);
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

  private isSuperseded({ writer, number }: BatchId): boolean {
    return number < (this.writers.get(writer)?.number ?? 0);
  }

  private remember(writer: string, state: WriterState): void {
    this.forget(writer);
    this.writers.set(writer, state);
    this.bytes += bytesOf(state);
  }

  private forget(writer: string): void {
    const state = this.writers.get(writer);
    if (state !== undefined) this.bytes -= bytesOf(state);
    this.writers.delete(writer);
  }
}

/** The receipts of neighbouring tablets, as those of one. */
export async function loadReceipts(
  objects: ObjectStore,
  clock: Clock,
  tablets: readonly StoredTablet[],
): Promise<Receipts> {
  const sources = await mapLimited(tablets, 16, async ({ receipts, rows }) =>
    receipts
      ? { stored: STORED_RECEIPTS.decode(await objects.get(receipts.name, 0, receipts.size), receipts.name), rows }
      : [],
  );
  return new Receipts(clock, sources.flat());
}

function bytesOf({ held }: WriterState): number {
  return 256 + sumOf(held, ({ receipt }) => receiptBytes(receipt));
}
