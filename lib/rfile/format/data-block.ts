// A data block: entries back to back, each key coded against the one before it.

import { viewOf } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkLimit, KiB } from '../../base/limits.ts';
import {
  compareEntries,
  DELETED,
  END,
  EntryBatch,
  FLAGS,
  ROW,
  STRIDE,
  TIME_HIGH,
  TIME_LOW,
  VALUE,
} from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import { type Kernels, kernels } from '../kernels.ts';
import { Scratch } from '../scratch.ts';
import { ByteReader } from './byte-reader.ts';
import { ByteWriter, copyRun } from './byte-writer.ts';

// In both flag bytes, bit N stands for field N of the key: "same" in the first, "shares a prefix" in the second.
const TIMESTAMP = 0x10;
const ALL_FIELDS = 0x1f;
const DELETE_MARKER = 0x20;
const SECOND_FLAGS = 0x80;
const MIN_PREFIX_BYTES = 2;
const MIN_ENTRY_BYTES = 5;

/** What a decoded entry takes beside its key and value. */
export const ENTRY_INDEX_BYTES = STRIDE * Int32Array.BYTES_PER_ELEMENT;

// While a block is decoded, a plan says where each entry's bytes come from, in STRIDE words: for each field, where its
// new bytes start in the block; then for each field of the key, how many it keeps of the previous key's.
const KEPT = VALUE + 1;
const sharedPlan = new Int32Array(4096 * STRIDE);

const MAX_KERNEL_BLOCK_BYTES = 256 * KiB;
const decoded = new Scratch();
const run = new Int32Array(5);

/** The batch owns its buffers, and they have no slack. */
export function decodeDataBlock(raw: Uint8Array, count: number): EntryBatch {
  if (count < 1 || count * MIN_ENTRY_BYTES > raw.length) throw new Error(`it cannot hold ${count} entries`);
  checkLimit('decompressed size', count * ENTRY_INDEX_BYTES);
  const quickly = kernels && raw.length <= MAX_KERNEL_BLOCK_BYTES ? decodeByKernel(kernels, raw, count) : undefined;
  if (quickly !== undefined) return quickly;
  // The block may be unusually large once its keys are spelled out. Otherwise this says what is wrong with it.
  const index = new Int32Array(count * STRIDE);
  const plan = index.length <= sharedPlan.length ? sharedPlan : new Int32Array(index.length);
  const input = new ByteReader(raw);
  const size = layOut(input, index, plan);
  input.expectEnd();
  checkLimit('decompressed size', size + index.byteLength);
  const bytes = new Uint8Array(size);
  fill(input.view, index, plan, viewOf(bytes));
  return new EntryBatch(bytes, index);
}

/** Both arrays are written whole, so they need not be zeroed first. */
function decodeByKernel(native: Kernels, raw: Uint8Array, count: number): EntryBatch | undefined {
  const index = new Int32Array(Buffer.allocUnsafeSlow(count * ENTRY_INDEX_BYTES).buffer);
  const output = decoded.atLeast(2 * MAX_KERNEL_BLOCK_BYTES);
  const size = native.decodeBlock(raw, output, index);
  if (size < 0) return undefined;
  const bytes = Buffer.allocUnsafeSlow(size);
  bytes.set(output.subarray(0, size));
  return new EntryBatch(bytes, index);
}

/** Checks the block and fills in index and plan, so that its expanded size is known before memory is taken for it. */
function layOut(input: ByteReader, index: Int32Array, plan: Int32Array): number {
  let size = 0;
  let high = 0;
  let low = 0;
  for (let at = 0; at < index.length; at += STRIDE) {
    const same = input.u8();
    const prefixed = same & SECOND_FLAGS ? input.u8() : 0;
    if (at === 0 && (same | prefixed) & ALL_FIELDS) throw new Error('its first key refers to an earlier one');
    for (let field = ROW; field < VALUE; field++) {
      index[at + field] = size;
      let kept = at === 0 ? 0 : index[at - STRIDE + field + 1] - index[at - STRIDE + field];
      if (!(same & (1 << field))) {
        const prefix = prefixed & (1 << field) ? input.hvar() : 0;
        if (prefix > kept) throw new Error('a prefix is longer than the field that it comes from');
        kept = prefix;
        const added = input.hvar();
        plan[at + field] = input.skip(added);
        size += added;
      }
      plan[at + KEPT + field] = kept;
      size += kept;
    }
    if (!(same & TIMESTAMP)) {
      input.hvar64();
      if (prefixed & TIMESTAMP) {
        const sum = (low + input.low) | 0;
        high = (high + input.high + (sum >>> 0 < low >>> 0 ? 1 : 0)) | 0;
        low = sum;
      } else {
        high = input.high;
        low = input.low;
      }
    }
    const valueLength = input.i32();
    plan[at + VALUE] = input.skip(valueLength);
    index[at + VALUE] = size;
    size += valueLength;
    index[at + END] = size;
    index[at + TIME_LOW] = low;
    index[at + TIME_HIGH] = high;
    if (same & DELETE_MARKER) index[at + FLAGS] = DELETED;
  }
  return size;
}

function fill(raw: DataView, index: Int32Array, plan: Int32Array, output: DataView): void {
  for (let at = 0; at < index.length; at += STRIDE) {
    for (let field = ROW; field <= VALUE; field++) {
      const start = index[at + field];
      const kept = field === VALUE ? 0 : plan[at + KEPT + field];
      const added = index[at + field + 1] - start - kept;
      if (kept > 0) copyRun(output, index[at - STRIDE + field], kept, output, start);
      if (added > 0) copyRun(raw, plan[at + field], added, output, start + kept);
    }
  }
}

/** Encodes a sorted run of entries, block after block. */
export class DataBlockEncoder {
  readonly output = new ByteWriter();
  /** The entries in the open block, and the memory that a reader will need for them. */
  count = 0;
  decodedBytes = 0;

  private lastBatch = EntryBatch.EMPTY;
  private lastEntry = 0;
  // How the entry given to `compare` relates to the last one.
  private readonly sharedBytes = new Int32Array(VALUE);
  private same = 0;
  private prefixed = 0;

  /** Requires: an entry has been added. */
  lastKey(): Key {
    return this.lastBatch.key(this.lastEntry);
  }

  /** Throws if the entry sorts before the last one. */
  compare(batch: EntryBatch, entry: number): void {
    if (this.lastBatch.count === 0) return;
    const { bytes, index } = batch;
    const { bytes: lastBytes, index: lastIndex } = this.lastBatch;
    const at = entry * STRIDE;
    const lastAt = this.lastEntry * STRIDE;
    let order = 0;
    let same = 0;
    let prefixed = 0;
    for (let field = ROW; field < VALUE; field++) {
      const start = index[at + field];
      const lastStart = lastIndex[lastAt + field];
      const length = index[at + field + 1] - start;
      const lastLength = lastIndex[lastAt + field + 1] - lastStart;
      const shorter = Math.min(length, lastLength);
      let shared = 0;
      while (shared < shorter && bytes[start + shared] === lastBytes[lastStart + shared]) shared++;
      const difference = shared < shorter ? bytes[start + shared] - lastBytes[lastStart + shared] : length - lastLength;
      if (difference === 0) same |= 1 << field;
      else if (shared >= MIN_PREFIX_BYTES) prefixed |= 1 << field;
      this.sharedBytes[field] = shared;
      order ||= difference;
    }
    if (order < 0 || (order === 0 && compareEntries(batch, entry, this.lastBatch, this.lastEntry) < 0)) {
      throw invalid(`Keys are out of order: ${batch.key(entry)} came after ${this.lastKey()}`);
    }
    const sameTime =
      index[at + TIME_LOW] === lastIndex[lastAt + TIME_LOW] && index[at + TIME_HIGH] === lastIndex[lastAt + TIME_HIGH];
    this.same = sameTime ? same | TIMESTAMP : same;
    this.prefixed = sameTime ? prefixed : prefixed | TIMESTAMP;
  }

  /** Requires: `compare` has just seen this entry, and `view` is of the batch's bytes. */
  add(batch: EntryBatch, view: DataView, entry: number): void {
    const { output } = this;
    const { index } = batch;
    const at = entry * STRIDE;
    const same = this.count === 0 ? 0 : this.same;
    const prefixed = this.count === 0 ? 0 : this.prefixed;
    output.u8(same | (index[at + FLAGS] & DELETED ? DELETE_MARKER : 0) | (prefixed === 0 ? 0 : SECOND_FLAGS));
    if (prefixed !== 0) output.u8(prefixed);
    for (let field = ROW; field < VALUE; field++) {
      if (same & (1 << field)) continue;
      let start = index[at + field];
      if (prefixed & (1 << field)) {
        output.hvar(this.sharedBytes[field]);
        start += this.sharedBytes[field];
      }
      const length = index[at + field + 1] - start;
      output.hvar(length);
      output.copy(view, start, length);
    }
    if (!(same & TIMESTAMP)) {
      let high = index[at + TIME_HIGH];
      let low = index[at + TIME_LOW];
      if (prefixed & TIMESTAMP) {
        const lastAt = this.lastEntry * STRIDE;
        const lastLow = this.lastBatch.index[lastAt + TIME_LOW];
        high = (high - this.lastBatch.index[lastAt + TIME_HIGH] - (low >>> 0 < lastLow >>> 0 ? 1 : 0)) | 0;
        low = (low - lastLow) | 0;
      }
      output.hvar64(high, low);
    }
    const valueLength = index[at + END] - index[at + VALUE];
    output.i32(valueLength);
    output.copy(view, index[at + VALUE], valueLength);

    this.count++;
    this.decodedBytes += index[at + END] - index[at + ROW] + ENTRY_INDEX_BYTES;
    this.lastBatch = batch;
    this.lastEntry = entry;
  }

  /**
   * Adds the entries after `entry` that need no decision, if there is a kernel for that. Returns the last that is in the
   * block. Requires: `entry` was added last.
   */
  addFollowing(batch: EntryBatch, entry: number, maxLength: number, maxDecodedBytes: number): number {
    if (kernels === undefined || entry + 1 === batch.count) return entry;
    const { output } = this;
    run.set([entry + 1, output.length, this.decodedBytes, maxLength, maxDecodedBytes]);
    kernels.encodeRun(batch.bytes, batch.index, output.capacity, run);
    const [next] = run;
    output.length = run[1];
    this.decodedBytes = run[2];
    this.count += next - 1 - entry;
    this.lastEntry = next - 1;
    return this.lastEntry;
  }

  startBlock(): void {
    this.output.length = 0;
    this.count = 0;
    this.decodedBytes = 0;
  }
}
