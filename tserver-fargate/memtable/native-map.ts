import { copyRegion, plain } from '../../lib/base/bytes.ts';
import { CumuloError, isErrorCode } from '../../lib/base/errors.ts';
import { KiB } from '../../lib/base/limits.ts';
import { DELETED, END, EntryBatch, FLAGS, ROW, STRIDE, TIME_LOW, VALUE } from '../../lib/data/batch.ts';
import { type Key, keyBytes } from '../../lib/data/key.ts';
import type { Range } from '../../lib/data/range.ts';
import type { Addon, MapHandle } from '../native/addon.ts';
import type { MemtableFactory } from './memtable.ts';
import {
  type EntryStore,
  MAX_READ_BYTES,
  MAX_READ_ENTRIES,
  MAX_READ_SKIPS,
  type StoreCursor,
  StoreMemtable,
} from './store.ts';

const WORD_BYTES = Int32Array.BYTES_PER_ELEMENT;

// The words of a request: `ReadRequest` in native/src/map.h.
const LEAF = 0;
const SLOT = 1;
const NEXT_SEQUENCE = 2;
const SEQUENCE_END = 3;
const MAX_ENTRIES = 4;
const MAX_BYTES = 5;
const MAX_SKIPS = 6;
const START_BOUND = 7;
const END_BOUND = START_BOUND + 1 + STRIDE;
const REQUEST_WORDS = END_BOUND + 1 + STRIDE;
// In place of a leaf's number.
const UNSOUGHT = -1;
const FINISHED = -2;
// The first word of a bound. An entry follows it.
const UNBOUNDED = 0;
const INCLUSIVE = 1;
const EXCLUSIVE = 2;

// Reads are synchronous, so all of a thread's maps share these. Copying out of them is much cheaper than having the
// addon make array buffers.
const request = new Int32Array(REQUEST_WORDS);
const requestView = new DataView(request.buffer);
const sharedBoundBytes = new Uint8Array(4 * KiB);
const sharedBytes = new Uint8Array(MAX_READ_BYTES);
const sharedIndex = new Int32Array(MAX_READ_ENTRIES * STRIDE);

export function nativeFactory(addon: Addon): MemtableFactory {
  return { native: true, create: () => new StoreMemtable(new NativeStore(addon, addon.create())) };
}

class NativeStore implements EntryStore {
  memoryBytes: number;

  constructor(
    readonly addon: Addon,
    readonly map: MapHandle,
  ) {
    this.memoryBytes = addon.memoryBytes(map);
  }

  insert({ bytes, index }: EntryBatch): void {
    try {
      this.addon.insert(this.map, bytes, index);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      throw code !== undefined && isErrorCode(code) ? new CumuloError(code, message) : error;
    } finally {
      this.memoryBytes = this.addon.memoryBytes(this.map);
    }
  }

  cursor(range: Range, sequenceEnd: number): StoreCursor {
    return new NativeCursor(this, range, sequenceEnd);
  }

  stepBack(range: Range, entries: number): Uint8Array | undefined {
    const boundBytes = writeBounds(range);
    request[MAX_ENTRIES] = entries;
    const row = this.addon.stepBack(this.map, request, boundBytes);
    return row && plain(row);
  }

  free(): void {
    this.addon.free(this.map);
  }
}

/** The place is kept here and not in the addon, so a cursor holds nothing that must be closed. */
class NativeCursor implements StoreCursor {
  private leaf = UNSOUGHT;
  private slot = 0;
  private nextSequence = 0;

  constructor(
    private readonly store: NativeStore,
    private readonly range: Range,
    private readonly sequenceEnd: number,
  ) {}

  read(maxEntries: number, maxBytes: number): EntryBatch | number | undefined {
    if (this.leaf === FINISHED) return undefined;
    const { addon, map } = this.store;
    const boundBytes = writeBounds(this.range);
    request[LEAF] = this.leaf;
    request[SLOT] = this.slot;
    request[NEXT_SEQUENCE] = this.nextSequence;
    request[SEQUENCE_END] = this.sequenceEnd;
    request[MAX_ENTRIES] = maxEntries;
    request[MAX_BYTES] = maxBytes;
    request[MAX_SKIPS] = MAX_READ_SKIPS;

    let bytes = sharedBytes;
    let count = addon.read(map, request, boundBytes, bytes, sharedIndex);
    if (count < 0) {
      if (-count > maxBytes) return -count;
      bytes = new Uint8Array(-count);
      count = addon.read(map, request, boundBytes, bytes, sharedIndex);
    }
    this.leaf = request[LEAF];
    this.slot = request[SLOT];
    this.nextSequence = request[NEXT_SEQUENCE];

    if (count === 0) return this.leaf === FINISHED ? undefined : EntryBatch.EMPTY;
    return bytes === sharedBytes ? copyOut(count) : new EntryBatch(bytes, sharedIndex.slice(0, STRIDE));
  }
}

// Making an array buffer costs as much as a lookup, so small results share one.
const SLAB_BYTES = 4 * KiB;
let slab = new ArrayBuffer(SLAB_BYTES);
let slabUsed = 0;

/** The first entries of the shared arrays, in memory that no later read touches. */
function copyOut(count: number): EntryBatch {
  const words = count * STRIDE;
  const length = sharedIndex[words - STRIDE + END];
  const indexBytes = words * WORD_BYTES;
  const size = indexBytes + Math.ceil(length / WORD_BYTES) * WORD_BYTES;
  if (size > SLAB_BYTES / 4) return new EntryBatch(sharedBytes.slice(0, length), sharedIndex.slice(0, words));

  if (slabUsed + size > slab.byteLength) {
    slab = new ArrayBuffer(SLAB_BYTES);
    slabUsed = 0;
  }
  const index = new Int32Array(slab, slabUsed, words);
  const bytes = new Uint8Array(slab, slabUsed + indexBytes, length);
  slabUsed += size;
  for (let word = 0; word < words; word++) index[word] = sharedIndex[word];
  copyRegion(sharedBytes, 0, length, bytes, 0);
  return new EntryBatch(bytes, index);
}

/** Puts the range into the request, and returns the bytes that its offsets refer to. */
function writeBounds({ start, startInclusive, end, endInclusive }: Range): Uint8Array {
  const startSize = sizeOf(start);
  const size = startSize + sizeOf(end);
  const bytes = size <= sharedBoundBytes.length ? sharedBoundBytes : new Uint8Array(size);
  writeBound(START_BOUND, start, startInclusive, bytes, 0);
  writeBound(END_BOUND, end, endInclusive, bytes, startSize);
  return bytes;
}

function sizeOf(key: Key | undefined): number {
  return key === undefined ? 0 : keyBytes(key);
}

function writeBound(word: number, key: Key | undefined, inclusive: boolean, bytes: Uint8Array, offset: number): void {
  request[word] = key === undefined ? UNBOUNDED : inclusive ? INCLUSIVE : EXCLUSIVE;
  if (key === undefined) return;
  const at = word + 1;
  request[at + ROW] = offset;
  writeField(at, key.row, bytes);
  writeField(at + 1, key.family, bytes);
  writeField(at + 2, key.qualifier, bytes);
  writeField(at + 3, key.visibility, bytes);
  request[at + END] = request[at + VALUE];
  requestView.setBigInt64((at + TIME_LOW) * WORD_BYTES, key.timestamp, true);
  request[at + FLAGS] = key.deleted ? DELETED : 0;
}

function writeField(word: number, field: Uint8Array, bytes: Uint8Array): void {
  copyRegion(field, 0, field.length, bytes, request[word]);
  request[word + 1] = request[word] + field.length;
}
