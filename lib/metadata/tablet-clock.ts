import { hashRegion } from '../base/bytes.ts';
import type { Steps } from '../base/runtime/steps.ts';
import { CONTINUES, DELETED, EntryBatch, FLAGS, ROW, STRIDE, TIME_HIGH, TIME_LOW, UNSTAMPED } from '../data/batch.ts';
import { mutationEnd } from '../data/mutation.ts';
import { isRowDeletion } from '../iterators/builtin/rows.ts';
import type { TabletTime } from './tablets.ts';

/** Past this many at one timestamp, it is cheaper to move the clock on. */
const MAX_DELETED_ROWS = 65_536;
const STEP_ENTRIES = 8192;

/** Gives timestamps to updates that have none. It never goes back, and never takes the value of an explicit one. */
export class TabletClock {
  /** How many files it has given a timestamp. */
  ticks = 0;
  private readonly type: TabletTime['type'];
  private last: number;
  private lastWallMs = Number.NEGATIVE_INFINITY;
  /**
   * Hashes of the rows that got a delete or a DEL_ROW at `last`. A later put to one of them needs a later timestamp, or the marker
   * would hide it. After a move, any row may have.
   */
  private deletedRows: Set<number> | 'any' = 'any';

  constructor({ type, last }: TabletTime) {
    this.type = type;
    this.last = Number(last);
  }

  get time(): TabletTime {
    return { type: this.type, last: BigInt(this.last) };
  }

  advanceTo(last: bigint): void {
    this.last = Math.max(this.last, Number(last));
  }

  /** A timestamp for a whole file, later than any given so far. */
  tick(wallMs: number): bigint {
    this.ticks++;
    this.moveTo(Math.max(this.last + 1, this.type === 'millis' ? Math.floor(wallMs) : 0));
    this.deletedRows = 'any';
    return BigInt(this.last);
  }

  /** The same mutations with every timestamp set. All the unstamped updates of one mutation share a value. */
  stamp(mutations: EntryBatch, wallMs: number): EntryBatch {
    const index = mutations.index.slice();
    this.stampSome(mutations, index, 0, mutations.count, wallMs);
    return new EntryBatch(mutations.bytes, index);
  }

  /** The same, in steps. No other write may be stamped meanwhile. */
  *stampInSteps(mutations: EntryBatch, wallMs: number): Steps<EntryBatch> {
    const index = new Int32Array(mutations.index.length);
    for (let from = 0; from < mutations.count; from += STEP_ENTRIES) {
      const to = Math.min(from + STEP_ENTRIES, mutations.count);
      index.set(mutations.index.subarray(from * STRIDE, to * STRIDE), from * STRIDE);
      this.stampSome(mutations, index, from, to, wallMs);
      yield;
    }
    return new EntryBatch(mutations.bytes, index);
  }

  private stampSome(mutations: EntryBatch, index: Int32Array, from: number, to: number, wallMs: number): void {
    if (from === 0 && this.type === 'millis') this.follow(Math.floor(wallMs));
    for (let entry = from, at = from * STRIDE; entry < to; entry++, at += STRIDE) {
      const beginsMutation = entry === 0 || (index[at + FLAGS] & CONTINUES) === 0;
      if (beginsMutation && (this.type === 'logical' || this.mayBeDeleted(mutations, entry)))
        this.moveTo(this.last + 1);
      if ((index[at + FLAGS] & UNSTAMPED) === 0) continue;
      index[at + TIME_LOW] = this.last;
      index[at + TIME_HIGH] = Math.floor(this.last / 2 ** 32);
      index[at + FLAGS] &= ~UNSTAMPED;
      if (index[at + FLAGS] & DELETED || isRowDeletion(mutations, entry)) this.noteDeleted(rowHash(mutations, entry));
    }
  }

  private follow(wallMs: number): void {
    // While the wall clock lags, each of its steps is one step here, so that writes stay apart.
    if (wallMs > this.last) this.moveTo(wallMs);
    else if (wallMs < this.last && wallMs !== this.lastWallMs) this.moveTo(this.last + 1);
    this.lastWallMs = wallMs;
  }

  private moveTo(last: number): void {
    this.last = last;
    if (this.deletedRows === 'any' || this.deletedRows.size > 0) this.deletedRows = new Set();
  }

  private noteDeleted(hash: number): void {
    if (this.deletedRows !== 'any' && this.deletedRows.add(hash).size > MAX_DELETED_ROWS) this.deletedRows = 'any';
  }

  private mayBeDeleted(mutations: EntryBatch, first: number): boolean {
    const rows = this.deletedRows;
    if (rows === 'any') return true;
    if (rows.size === 0 || !rows.has(rowHash(mutations, first))) return false;
    for (let update = first, end = mutationEnd(mutations, first); update < end; update++) {
      if (!mutations.has(update, DELETED)) return true;
    }
    return false;
  }
}

function rowHash(batch: EntryBatch, entry: number): number {
  return hashRegion(batch.bytes, batch.start(entry, ROW), batch.end(entry, ROW));
}
