import { firstWhere } from '../../lib/base/collections.ts';
import { invalid } from '../../lib/base/errors.ts';
import { compareEntries, DELETED, END, type EntryBatch, FLAGS, ROW, STRIDE } from '../../lib/data/batch.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import type { Range } from '../../lib/data/range.ts';
import type { MemtableFactory } from './memtable.ts';
import { type EntryStore, MAX_READ_BYTES, MAX_READ_SKIPS, type StoreCursor, StoreMemtable } from './store.ts';

const PAGE_ENTRIES = 512;
// What V8 spends on top of the arrays' contents, as measured on 64-bit Node 20. A batch takes 410 bytes of heap, and the
// rest is an allowance for its two buffers' records outside it.
const ENTRY_OVERHEAD_BYTES = 60;
const BATCH_OVERHEAD_BYTES = 600;

interface Entry {
  readonly batch: EntryBatch;
  readonly position: number;
  readonly sequence: number;
}

/** The memtable for machines where the native map cannot be built. It behaves the same, only more slowly. */
export const standInFactory: MemtableFactory = { native: false, create: () => new StoreMemtable(new PagedList()) };

/** One sorted list, cut into pages so that an insert moves few entries. No page is empty, unless it is the only one. */
class PagedList implements EntryStore {
  memoryBytes = 0;
  private pages: Entry[][] = [[]];
  private count = 0;

  insert(given: EntryBatch): void {
    const batch = compactCopy(given);
    for (let position = 0; position < batch.count; position++) {
      const entry = { batch, position, sequence: this.count++ };
      const [pageNumber, slot] = this.find((other) => compare(other, entry) > 0);
      const page = this.pages[pageNumber];
      page.splice(slot, 0, entry);
      if (page.length < PAGE_ENTRIES) continue;
      this.pages.splice(pageNumber, 1, page.slice(0, PAGE_ENTRIES / 2), page.slice(PAGE_ENTRIES / 2));
    }
    this.memoryBytes += batch.memoryBytes + BATCH_OVERHEAD_BYTES + batch.count * ENTRY_OVERHEAD_BYTES;
  }

  cursor(range: Range, sequenceEnd: number): StoreCursor {
    const { start, startInclusive } = range;
    // Inserts move entries, so each read finds its place again.
    let isUnread = ({ batch, position }: Entry): boolean =>
      start === undefined || batch.compareToKey(position, start) >= (startInclusive ? 0 : 1);

    const read = (maxEntries: number, maxBytes: number): EntryBatch | number | undefined => {
      const out = new BatchBuilder();
      let skips = 0;
      for (const entry of this.entriesFrom(isUnread)) {
        if (isPast(range, entry)) break;
        const visible = entry.sequence < sequenceEnd;
        const size = visible ? entry.batch.size(entry.position) : 0;
        if (out.count === 0 && size > Math.max(maxBytes, MAX_READ_BYTES)) return size;
        const overflows = visible && out.count > 0 && out.byteLength + size > maxBytes;
        if (overflows || out.count === maxEntries || skips === MAX_READ_SKIPS) {
          isUnread = (other) => compare(other, entry) >= 0;
          return out.finish();
        }
        if (visible) out.addFrom(entry.batch, entry.position);
        else skips++;
      }
      isUnread = () => false;
      return out.count === 0 ? undefined : out.finish();
    };
    return { read };
  }

  stepBack(range: Range, entries: number): Uint8Array | undefined {
    let [pageNumber, slot] = this.find((entry) => isPast(range, entry));
    for (slot -= entries + 1; slot < 0; slot += this.pages[pageNumber].length) if (--pageNumber < 0) return undefined;
    const { batch, position } = this.pages[pageNumber][slot];
    return batch.field(position, ROW);
  }

  free(): void {
    this.pages = [[]];
  }

  /** The page and slot of the first entry that passes, or the end of the last page. */
  private find(passes: (entry: Entry) => boolean): [number, number] {
    const { pages } = this;
    const pageNumber = firstWhere(0, pages.length - 1, (i) => passes(pages[i][pages[i].length - 1]));
    const page = pages[pageNumber];
    return [pageNumber, firstWhere(0, page.length, (slot) => passes(page[slot]))];
  }

  private *entriesFrom(passes: (entry: Entry) => boolean): Generator<Entry> {
    for (let [pageNumber, slot] = this.find(passes); pageNumber < this.pages.length; pageNumber++, slot = 0) {
      for (const page = this.pages[pageNumber]; slot < page.length; slot++) yield page[slot];
    }
  }
}

function isPast({ end, endInclusive }: Range, { batch, position }: Entry): boolean {
  return end !== undefined && batch.compareToKey(position, end) >= (endInclusive ? 1 : 0);
}

function compare(a: Entry, b: Entry): number {
  return compareEntries(a.batch, a.position, b.batch, b.position) || b.sequence - a.sequence;
}

function compactCopy(batch: EntryBatch): EntryBatch {
  let size = 0;
  for (let entry = 0; entry < batch.count; entry++) {
    if (!offsetsFit(batch, entry)) throw invalid("An entry's offsets are out of order or outside its batch");
    size += batch.size(entry);
  }
  const builder = new BatchBuilder(size, batch.count);
  for (let entry = 0; entry < batch.count; entry++) builder.addFrom(batch, entry);
  const copy = builder.finish();
  for (let at = FLAGS; at < copy.index.length; at += STRIDE) copy.index[at] &= DELETED;
  return copy;
}

function offsetsFit({ bytes, index }: EntryBatch, entry: number): boolean {
  const at = entry * STRIDE;
  for (let word = ROW; word < END; word++) if (index[at + word] > index[at + word + 1]) return false;
  return index[at + ROW] >= 0 && index[at + END] <= bytes.length;
}
