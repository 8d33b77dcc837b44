// One page of a reverse scan.
//
// The stack of iterators reads only forwards, and has to: a delete marker, a version limit and a combiner all need a cell's
// newest entry first. So it is *rows* that are reversed. The reader takes a *window* of rows from the end of what is left,
// reads it forwards like any page, and hands on its rows last first. Then it takes the window before that one. This is
// right for every iterator that works within a row, because no window cuts a row.
//
// A window starts after a row called its *cut*. Any cut gives the right answer, and a good one makes the window about as
// large as the room in the page. The indexes of the memtables and files suggest one, a *step* of so many bytes before the
// end (`step-back.ts`). They know nothing of deletes, labels or filters, so each step is scaled by what the last one gave.
//
// A window can prove too large to hold, or too slow to finish in time. Its first rows are of no use then, but the read
// has shown a later cut: the row at which it stopped. So the window shrinks until it can be read, over several pages if
// they are late. If it has shrunk to one row, that row is *wide*, and is served forwards, by pages of its own.
//
// Cuts come from hidden rows as much as from visible ones, so they must not show in where a page ends (`page.ts` says why).
// A page therefore goes on from window to window, and ends only at the tablet's start, when it is late, or at the first
// visible row that has no room.

import { successor } from '../../lib/base/bytes.ts';
import { MiB } from '../../lib/base/limits.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { type EntryBatch, ROW } from '../../lib/data/batch.ts';
import { Range } from '../../lib/data/range.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { rangeOfSpan } from '../../lib/data/row-span.ts';
import { cutBetweenRows, sameRow } from '../../lib/data/rows.ts';
import { type Claim, type EntryIterator, highWater } from '../../lib/iterators/contract.ts';
import { type PageReader, rangeFrom, startOfRow } from './page.ts';
import { COPIES, KeptEntries, type PageLimits, pageBytesOf } from './page-content.ts';
import { laterRow } from './step-back.ts';
import type { ReadShare } from './view.ts';

/** Where a reverse scan goes on. */
export interface ReversePosition {
  /** This row and all later ones are done. */
  readonly before?: Uint8Array;
  /** The next window starts after this row at the earliest. */
  readonly cut?: Uint8Array;
  /** The bytes of a step that have lately given one byte of a page. It is text of one length, which gives nothing away. */
  readonly stepRatio?: string;
}

export type ReversePage =
  | {
      readonly batches: EntryBatch[];
      /** `undefined` if the ranges were read to their start. */
      readonly next: ReversePosition | undefined;
      readonly reachedRowLimit: boolean;
    }
  | { readonly wideRow: Uint8Array };

/** The size that a row is taken to have until some have been seen. */
const GUESSED_ROW_BYTES = 256;
/** A step aims this much further than it needs to, since a second window costs more than a few rows too many. */
const OVERSHOOT = 1.1;
const MAX_GROWTH = 8;
const MIN_STEP_RATIO = 0.01;
/** A window is at least a block of each file, so one that gives this much too much says little about the step. */
const TOLERANCE_BYTES = MiB;
/** Bounds the time that choosing a cut takes. */
const MAX_STEP_BYTES = 64 * MiB;

export function rowsBefore(row: Uint8Array | undefined): Range {
  return new Range(undefined, row && startOfRow(row).key, { endInclusive: false });
}

export function wholeRow(row: Uint8Array): Range {
  return new Range(startOfRow(row).key, startOfRow(successor(row)).key, { endInclusive: false });
}

/** Whole rows, last first, for as long as they fit. */
class ReversedRows {
  readonly batches: EntryBatch[] = [];
  bytes = 0;
  rows = 0;
  lastRow: Uint8Array | undefined;
  /** The first row that had no room. */
  refusedRow: Uint8Array | undefined;
  private entries = 0;

  constructor(private readonly limits: PageLimits) {}

  get reachedRowLimit(): boolean {
    return this.rows >= this.limits.maxRows;
  }

  get isFull(): boolean {
    return this.refusedRow !== undefined || this.reachedRowLimit || this.entries >= this.limits.maxEntries;
  }

  /** About how many more bytes would fill it. */
  get wantedBytes(): number {
    const { maxBytes, maxEntries, maxRows } = this.limits;
    const each = (count: number): number => (count === 0 ? GUESSED_ROW_BYTES : this.bytes / count);
    const forRows = (maxRows - this.rows) * each(this.rows);
    return Math.max(1, Math.min(maxBytes - this.bytes, forRows, (maxEntries - this.entries) * each(this.entries)));
  }

  /** Requires: whole rows, in key order, that lie before all that were added. */
  add(batch: EntryBatch): void {
    const { maxBytes, maxEntries } = this.limits;
    const order: number[] = [];
    for (let end = batch.count, start = end - 1; end > 0 && !this.isFull; end = start--) {
      let bytes = pageBytesOf(batch, start);
      while (start > 0 && sameRow(batch, start - 1, batch, start)) bytes += pageBytesOf(batch, --start);
      if (this.bytes + bytes > maxBytes || this.entries + end - start > maxEntries) {
        this.refusedRow = batch.field(start, ROW);
        break;
      }
      for (let entry = start; entry < end; entry++) order.push(entry);
      this.bytes += bytes;
      this.entries += end - start;
      this.rows++;
    }
    if (order.length === 0) return;
    this.batches.push(batch.pick(order));
    this.lastRow = batch.field(order[order.length - 1], ROW);
  }
}

export interface ReverseSource {
  readonly stack: EntryIterator;
  readonly reader: PageReader;
  /** The most that a window may give. It is at least what a page may have. */
  readonly maxWindowBytes: number;
  stepBack(range: Range, bytes: number): Promise<Uint8Array | undefined>;
}

export class ReverseReader {
  private readonly pacer: Pacer;
  private readonly hold: Claim;

  constructor(
    private readonly source: ReverseSource,
    { pacer, claim }: ReadShare,
  ) {
    this.pacer = pacer;
    this.hold = highWater(claim);
  }

  /** The ranges lie in one tablet. */
  async read(ranges: RangeList, from: ReversePosition, limits: PageLimits): Promise<ReversePage> {
    const { stack, reader, maxWindowBytes } = this.source;
    const windowLimits = { maxBytes: maxWindowBytes, maxEntries: Infinity, maxRows: Infinity };
    const page = new ReversedRows(limits);
    let { before, cut } = from;
    let stepRatio = Number(from.stepRatio ?? 1);
    const endingAt = (next: ReversePosition | undefined): ReversePage => ({
      batches: page.batches,
      next: next && { ...next, stepRatio: Math.max(stepRatio, MIN_STEP_RATIO).toExponential(2) },
      reachedRowLimit: page.reachedRowLimit,
    });
    const endingBefore = (row: Uint8Array): ReversePage =>
      page.lastRow === undefined ? { wideRow: row } : endingAt({ before: page.lastRow });

    for (let rest = ranges.within(rowsBefore(before)); rest.length > 0; rest = ranges.within(rowsBefore(before))) {
      const { wantedBytes } = page;
      const stepBytes = Math.min(OVERSHOOT * stepRatio * wantedBytes, MAX_STEP_BYTES);
      cut = laterRow(cut, await this.source.stepBack(rest.hull, stepBytes));
      const { window, start, onlyRow } = windowAfter(cut, rest);
      const content = new KeptEntries(windowLimits);
      const stopped = await reader.read(stack, window.toArray(), undefined, content);
      stepRatio = Math.min(stepRatio * correction(wantedBytes, content.bytes), MAX_STEP_BYTES / wantedBytes);

      if (stopped !== undefined && window.firstWithin(rangeFrom(stopped)) !== undefined) {
        if (onlyRow !== undefined) return endingBefore(onlyRow);
        cut = stopped.key.row;
      } else {
        await this.reverseInto(page, content.finish());
        if (page.refusedRow !== undefined) return endingBefore(page.refusedRow);
        if (page.isFull) return endingAt({ before: page.lastRow });
        if (start === undefined) break;
        [before, cut] = [start, undefined];
      }
      if (this.pacer.mustYield) await this.pacer.yield();
      if (reader.isLate) return endingAt({ before, cut });
    }
    return endingAt(undefined);
  }

  private async reverseInto(page: ReversedRows, window: readonly EntryBatch[]): Promise<void> {
    const wholeRows: EntryBatch[] = [];
    for await (const batch of cutBetweenRows(window)) wholeRows.push(batch);
    for (const batch of wholeRows.reverse()) {
      page.add(batch);
      if (this.pacer.mustYield) await this.pacer.yield();
    }
    await this.hold(COPIES * page.bytes);
  }
}

/** By how much the next step should differ from one that aimed at `wantedBytes`. */
function correction(wantedBytes: number, gotBytes: number): number {
  if (gotBytes < wantedBytes) return Math.min(wantedBytes / gotBytes, MAX_GROWTH);
  return (wantedBytes + TOLERANCE_BYTES) / (gotBytes + TOLERANCE_BYTES);
}

/** The rows of `rest` that lie after the cut. If there are none, the cut is the last row, and the window is that alone. */
function windowAfter(
  cut: Uint8Array | undefined,
  rest: RangeList,
): { window: RangeList; start?: Uint8Array; onlyRow?: Uint8Array } {
  if (cut === undefined) return { window: rest };
  const after = rest.within(rangeOfSpan({ after: cut }));
  if (after.length > 0) return { window: after, start: successor(cut) };
  return { window: rest.within(wholeRow(cut)), start: cut, onlyRow: cut };
}
