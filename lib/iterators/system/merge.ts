import { firstWhere } from '../../base/collections.ts';
import { allFinished } from '../../base/runtime/concurrency.ts';
import { compareEntries, END, EntryBatch, FAMILY, FLAGS, ROW, STRIDE, TIME_LOW } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, EntrySource, FamilySelection } from '../contract.ts';

const FIRST_BATCH_ENTRIES = 16;
const MAX_BATCH_ENTRIES = 4096;
/** So many entries in a row from one source are worth a batch of their own, which needs no copy. */
const LONG_RUN = 128;
/** How often a source must have come first in a row before a long run is looked for. */
const STREAK = 16;

/** A source, and our place in its current batch. */
class Head {
  batch = EntryBatch.EMPTY;
  position = 0;
  ended = false;
  /** The first six bytes of the current row, as a number: most comparisons need no more. */
  rowPrefix = 0;
  // The region of the batch's bytes that the output in progress uses, and how far that region moves.
  usedStart = 0;
  usedEnd = 0;
  shift = 0;

  constructor(
    readonly source: EntrySource,
    readonly age: number,
  ) {}

  refill(batch: EntryBatch | undefined): void {
    this.ended = batch === undefined;
    this.batch = batch ?? EntryBatch.EMPTY;
    this.position = 0;
  }

  readRowPrefix(): void {
    const { bytes, index } = this.batch;
    const start = index[this.position * STRIDE + ROW];
    const end = index[this.position * STRIDE + FAMILY];
    let prefix = 0;
    for (let at = start; at < start + 6; at++) prefix = prefix * 256 + (at < end ? bytes[at] : 0);
    this.rowPrefix = prefix;
  }

  precedes(other: Head): boolean {
    if (this.rowPrefix !== other.rowPrefix) return this.rowPrefix < other.rowPrefix;
    return this.precedesAt(this.position, other);
  }

  private precedesAt(entry: number, other: Head): boolean {
    return (compareEntries(this.batch, entry, other.batch, other.position) || this.age - other.age) < 0;
  }

  /** Whether that entry of its batch comes before all that the other heads have left. */
  leadsAt(entry: number, heads: readonly Head[]): boolean {
    return heads.every((other) => other === this || this.precedesAt(entry, other));
  }

  hasLongRun(heads: readonly Head[]): boolean {
    return this.position + LONG_RUN < this.batch.count && this.leadsAt(this.position + LONG_RUN, heads);
  }
}

/** The sorted merge of its sources. Of identical keys, those of an earlier source come first: give the newest first. */
export class MergingIterator implements EntryIterator {
  private readonly heads: readonly Head[];
  private live: readonly Head[] = [];
  private quota = FIRST_BATCH_ENTRIES;
  private last = EntryBatch.EMPTY;

  constructor(sources: readonly EntrySource[]) {
    this.heads = sources.map((source, age) => new Head(source, age));
  }

  seek(range: Range, families: FamilySelection): void {
    for (const head of this.heads) {
      head.source.seek(range, families);
      head.batch = EntryBatch.EMPTY;
      head.position = 0;
      head.ended = false;
    }
    this.live = this.heads;
    this.quota = FIRST_BATCH_ENTRIES;
    this.last = EntryBatch.EMPTY;
  }

  async next(): Promise<EntryBatch | undefined> {
    while (this.live.some(isSpent)) {
      const spent = this.live.length === 1 ? this.live : this.live.filter(isSpent);
      if (spent.length === 1) spent[0].refill(await spent[0].source.next());
      else await allFinished(spent.map(async (head) => head.refill(await head.source.next())));
      if (spent.some(({ ended }) => ended)) this.live = this.live.filter((head) => !head.ended);
    }
    if (this.live.length === 0) return undefined;
    this.last = this.live.length === 1 ? take(this.live[0], this.quota) : mergeSome(this.live, this.quota);
    this.quota = Math.min(this.quota * 4, MAX_BATCH_ENTRIES);
    return this.last;
  }

  frontier(): Key | undefined {
    return this.last.count === 0 ? undefined : this.last.key(this.last.count - 1);
  }

  fork(): EntryIterator {
    return new MergingIterator(this.heads.map((head) => head.source.fork()));
  }
}

function isSpent(head: Head): boolean {
  return head.position === head.batch.count;
}

function take(head: Head, quota: number): EntryBatch {
  const from = head.position;
  head.position = Math.min(from + quota, head.batch.count);
  return head.batch.slice(from, head.position);
}

function mergeSome(heads: readonly Head[], quota: number): EntryBatch {
  const leader = quota > LONG_RUN ? heads.find((head) => head.hasLongRun(heads)) : undefined;
  if (leader === undefined) return interleave(heads, quota);
  const end = firstWhere(leader.position + LONG_RUN, leader.batch.count, (entry) => !leader.leadsAt(entry, heads));
  return take(leader, Math.min(quota, end - leader.position));
}

/**
 * Merges until a head's batch runs out, or a long run begins. Only the index is interleaved: the bytes that each head
 * contributes are copied in one piece.
 */
function interleave(heads: readonly Head[], quota: number): EntryBatch {
  const heap = heads.slice();
  for (const head of heap) {
    head.readRowPrefix();
    head.usedStart = head.batch.bytes.length;
    head.usedEnd = 0;
  }
  for (let slot = (heap.length >> 1) - 1; slot >= 0; slot--) sink(heap, slot);

  const firstPositions = heads.map((head) => head.position);
  const order: Head[] = [];
  for (let streak = 1; ; ) {
    const head = heap[0];
    const at = head.position++ * STRIDE;
    head.usedStart = Math.min(head.usedStart, head.batch.index[at + ROW]);
    head.usedEnd = Math.max(head.usedEnd, head.batch.index[at + END]);
    if (order.push(head) === quota || head.position === head.batch.count) break;
    if (streak % STREAK === 0 && head.hasLongRun(heads)) break;
    head.readRowPrefix();
    sink(heap, 0);
    streak = heap[0] === head ? streak + 1 : 1;
  }

  const bytes = new Uint8Array(heads.reduce((sum, head) => sum + Math.max(0, head.usedEnd - head.usedStart), 0));
  let filled = 0;
  heads.forEach((head, i) => {
    const used = head.batch.bytes.subarray(head.usedStart, head.usedEnd);
    bytes.set(used, filled);
    head.shift = filled - head.usedStart;
    head.position = firstPositions[i];
    filled += used.length;
  });

  const index = new Int32Array(order.length * STRIDE);
  let to = 0;
  for (const head of order) {
    const source = head.batch.index;
    const from = head.position++ * STRIDE;
    for (let word = ROW; word <= END; word++) index[to++] = source[from + word] + head.shift;
    for (let word = TIME_LOW; word <= FLAGS; word++) index[to++] = source[from + word];
  }
  return new EntryBatch(bytes, index);
}

function sink(heap: Head[], from: number): void {
  const head = heap[from];
  let slot = from;
  for (let child = slot * 2 + 1; child < heap.length; child = slot * 2 + 1) {
    if (child + 1 < heap.length && heap[child + 1].precedes(heap[child])) child++;
    if (!heap[child].precedes(head)) break;
    heap[slot] = heap[child];
    slot = child;
  }
  heap[slot] = head;
}
