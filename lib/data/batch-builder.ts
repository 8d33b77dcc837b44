import { type BytesLike, copyRegion, writeText } from '../base/bytes.ts';
import { DELETED, END, EntryBatch, FLAGS, ROW, STRIDE, setTimestamp, TIME_HIGH, TIME_LOW, VALUE } from './batch.ts';
import type { Key } from './key.ts';

/** Makes a batch by copying entries into it. It grows as needed; the sizes given are first guesses. */
export class BatchBuilder {
  private bytes: Uint8Array;
  private index: Int32Array;
  private usedBytes = 0;
  private usedWords = 0;

  constructor(expectedBytes = 64, expectedEntries = 1) {
    this.bytes = new Uint8Array(expectedBytes);
    this.index = new Int32Array(expectedEntries * STRIDE);
  }

  get count(): number {
    return this.usedWords / STRIDE;
  }

  /** The length of all keys and values so far. */
  get byteLength(): number {
    return this.usedBytes;
  }

  /** Adds an entry and returns the length of its key. */
  add(
    row: BytesLike,
    family: BytesLike,
    qualifier: BytesLike,
    visibility: BytesLike,
    value: BytesLike,
    timestamp: bigint,
    flags: number,
  ): number {
    const at = this.claimEntry();
    const { index } = this;
    index[at] = this.usedBytes;
    index[at + 1] = this.write(row);
    index[at + 2] = this.write(family);
    index[at + 3] = this.write(qualifier);
    index[at + 4] = this.write(visibility);
    index[at + 5] = this.write(value);
    if (timestamp !== 0n) setTimestamp(index, at, timestamp);
    index[at + FLAGS] = flags;
    return index[at + VALUE] - index[at + ROW];
  }

  addKey(key: Key, value: BytesLike): void {
    this.add(key.row, key.family, key.qualifier, key.visibility, value, key.timestamp, key.deleted ? DELETED : 0);
  }

  /** Copies an entry of another batch, with `value` in place of its own if one is given. */
  addFrom(batch: EntryBatch, entry: number, value?: BytesLike): void {
    const at = this.claimEntry();
    const from = entry * STRIDE;
    const source = batch.index;
    const start = source[from + ROW];
    const end = source[from + (value === undefined ? END : VALUE)];
    this.reserve(end - start);
    copyRegion(batch.bytes, start, end, this.bytes, this.usedBytes);
    const shift = this.usedBytes - start;
    this.usedBytes += end - start;
    for (let word = ROW; word <= VALUE; word++) this.index[at + word] = source[from + word] + shift;
    this.index[at + END] = value === undefined ? this.usedBytes : this.write(value);
    for (let word = TIME_LOW; word <= FLAGS; word++) this.index[at + word] = source[from + word];
  }

  /** Adds a key that lies in pieces in `from`, with no value. `pieces` has each field's start and end, and then the timestamp's two words. */
  addPieces(from: Uint8Array, pieces: Int32Array, flags: number): void {
    const at = this.claimEntry();
    const { index } = this;
    for (let field = ROW; field < VALUE; field++) {
      const start = pieces[2 * field];
      const end = pieces[2 * field + 1];
      index[at + field] = this.usedBytes;
      if (start === end) continue;
      this.reserve(end - start);
      copyRegion(from, start, end, this.bytes, this.usedBytes);
      this.usedBytes += end - start;
    }
    index[at + VALUE] = this.usedBytes;
    index[at + END] = this.usedBytes;
    index[at + TIME_LOW] = pieces[2 * VALUE];
    index[at + TIME_HIGH] = pieces[2 * VALUE + 1];
    index[at + FLAGS] = flags;
  }

  /** Takes back every entry after the first `count`. */
  truncate(count: number): void {
    if (count >= this.count) return;
    this.usedWords = count * STRIDE;
    this.usedBytes = this.index[this.usedWords + ROW];
  }

  /** The batch shares the builder's memory, so the builder must not be used while the batch is. */
  finish(): EntryBatch {
    return new EntryBatch(this.bytes.subarray(0, this.usedBytes), this.index.subarray(0, this.usedWords));
  }

  private claimEntry(): number {
    const at = this.usedWords;
    if (at === this.index.length) {
      const grown = new Int32Array(Math.max(at * 2, 8 * STRIDE));
      grown.set(this.index);
      this.index = grown;
    }
    this.index[at + TIME_LOW] = 0;
    this.index[at + TIME_HIGH] = 0;
    this.usedWords += STRIDE;
    return at;
  }

  private write(field: BytesLike): number {
    if (typeof field === 'string') {
      this.reserve(field.length * 3);
      this.usedBytes = writeText(field, this.bytes, this.usedBytes);
    } else if (field.length > 0) {
      this.reserve(field.length);
      this.bytes.set(field, this.usedBytes);
      this.usedBytes += field.length;
    }
    return this.usedBytes;
  }

  private reserve(length: number): void {
    if (this.usedBytes + length <= this.bytes.length) return;
    const grown = new Uint8Array(Math.max(this.bytes.length * 2, this.usedBytes + length));
    grown.set(this.bytes.subarray(0, this.usedBytes));
    this.bytes = grown;
  }
}
