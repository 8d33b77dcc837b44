import type { BytesLike } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { LIMITS } from '../../base/limits.ts';
import { EntryBatch } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Key, type KeyDepth } from '../../data/key.ts';
import type { BatchCursor, Steps } from '../authoring/cursor.ts';
import { Walker } from '../authoring/walker.ts';
import type { EntryIterator, IteratorEnvironment } from '../contract.ts';
import { refusingLabels } from '../system/visibility.ts';
import { leastKeyAfter } from './keys.ts';
import { refusingMarkers } from './markers.ts';

const ENTRY_OVERHEAD_BYTES = 128;

export function checkBuffered(entries: number, bytes: number, maxBytes: number): void {
  if (bytes + entries * ENTRY_OVERHEAD_BYTES > maxBytes) {
    throw invalid(`it would have to hold more than ${maxBytes} bytes of one row in memory`);
  }
}

/** Entries that must be held together. Several parts are copied, or each would keep a whole block alive. */
export class GroupBuffer {
  private first = EntryBatch.EMPTY;
  private copies: BatchBuilder | undefined;
  private entries = 0;
  private bytes = 0;

  constructor(private readonly maxBytes: number = LIMITS['mutation size']) {}

  add(part: EntryBatch): void {
    for (let entry = 0; entry < part.count; entry++) this.bytes += part.size(entry);
    this.entries += part.count;
    checkBuffered(this.entries, this.bytes, this.maxBytes);
    if (this.entries === part.count) {
      this.first = part;
      return;
    }
    const uncopied = this.copies === undefined ? [this.first, part] : [part];
    this.copies ??= new BatchBuilder(this.bytes, this.entries);
    for (const batch of uncopied) for (let entry = 0; entry < batch.count; entry++) this.copies.addFrom(batch, entry);
  }

  finish(): EntryBatch {
    return this.copies?.finish() ?? this.first;
  }
}

/** All the entries before `end`. */
export function* gather(cursor: BatchCursor, end: Key, maxBytes?: number): Steps<EntryBatch> {
  const buffer = new GroupBuffer(maxBytes);
  for (let part = yield* cursor.take(undefined, end); part; part = yield* cursor.take(undefined, end)) buffer.add(part);
  return buffer.finish();
}

/** How a row, or a family of a row, becomes one entry. */
export interface Summary {
  readonly depth: KeyDepth;
  /** Requires: it gives the same key again when it is given its own result. */
  keyOf(first: Key): Key;
  /** Reads the entries before `end`. `undefined` leaves the group out. */
  valueOf(cursor: BatchCursor, end: Key): Steps<BytesLike | undefined>;
}

export function rowKey({ row }: Key): Key {
  return new Key(row);
}

/** Of a range that starts inside a group, the first key sorts before the range, as in Accumulo. */
export function summarized(source: EntryIterator, environment: IteratorEnvironment, summary: Summary): EntryIterator {
  const { depth } = summary;
  return new Walker(
    refusingLabels(refusingMarkers(source, environment), environment),
    function* (cursor, range) {
      const { start, startInclusive } = range;
      if (start && !startInclusive && summary.keyOf(start).compare(start) === 0)
        cursor.skipTo(leastKeyAfter(start, depth));
      let early = false;
      while (yield* cursor.ready(depth)) {
        // A scan cannot go on from a key before its range, so that key ends its batch, with the frontier past it.
        if (early) yield cursor;
        const first = cursor.key();
        const end = leastKeyAfter(first, depth);
        const key = summary.keyOf(first);
        const value = yield* summary.valueOf(cursor, end);
        if (value !== undefined) yield { key, value };
        early = range.startsAfter(key);
      }
    },
    environment.confine,
  );
}
