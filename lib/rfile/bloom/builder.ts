import { invalid } from '../../base/errors.ts';
import { LIMITS } from '../../base/limits.ts';
import { ByteWriter } from '../format/byte-writer.ts';
import {
  BIT_SET_BYTE_ORDER,
  BIT_SET_END,
  BIT_SET_FORMAT,
  BIT_SET_START,
  type BloomFunctor,
  type BloomHash,
  bitPosition,
  FUNCTORS,
  HASH_TYPES,
  HASHES,
  MAX_SUB_FILTERS,
} from './format.ts';
import type { Hash } from './hashes.ts';

const HASH_COUNT = 5;
/** Up to this many keys wait as hashes (10 MiB), so that the filter can be sized to their number. */
const MAX_WAITING_KEYS = 2 ** 19;
const MAX_FILTER_BYTES = LIMITS['decompressed size'] / 2;

export interface BloomOptions {
  /** How much of a key the filter holds. */
  readonly functor: BloomFunctor;
  readonly hash: BloomHash;
  /** How often a sub-filter may pass an absent key, between 0 and 1. */
  readonly errorRate: number;
  /** The most keys in one sub-filter. */
  readonly keysPerFilter: number;
}

export class BloomBuilder {
  /** How many leading fields of a key `add` wants. */
  readonly fields: number;
  private readonly hash: Hash;
  private waiting = new Int32Array(64 * HASH_COUNT);
  private waitingWords = 0;
  /** The keys in a sub-filter and its size. Both are 0 until the size is chosen. */
  private capacity = 0;
  private bitCount = 0;
  private subFilters: Uint8Array[] = [];
  private fill = 0;
  private tooLarge = false;

  constructor(private readonly options: BloomOptions) {
    const { functor, hash, errorRate, keysPerFilter } = options;
    if (!Object.hasOwn(FUNCTORS, functor)) throw invalid(`A bloom functor is row, family or qualifier, not ${functor}`);
    if (!Object.hasOwn(HASHES, hash)) throw invalid(`A bloom hash is murmur or jenkins, not ${hash}`);
    if (!(errorRate > 0 && errorRate < 1)) throw invalid(`A bloom error rate lies between 0 and 1, not ${errorRate}`);
    if (!Number.isInteger(keysPerFilter) || keysPerFilter < 1 || keysPerFilter >= 2 ** 31) {
      throw invalid(`keysPerFilter must be a whole number from 1 to 2^31 - 1, not ${keysPerFilter}`);
    }
    this.fields = FUNCTORS[functor].fields;
    this.hash = HASHES[hash];
  }

  /** A key that is added again only wastes room. */
  add(bytes: Uint8Array, start: number, end: number): void {
    if (start === end || this.tooLarge) return;
    if (this.waitingWords === this.waiting.length) {
      const grown = new Int32Array(this.waitingWords * 2);
      grown.set(this.waiting);
      this.waiting = grown;
    }
    for (let i = 0, hash = 0; i < HASH_COUNT; i++) {
      hash = this.hash(bytes, start, end, hash);
      this.waiting[this.waitingWords++] = hash;
    }
    if (this.waitingWords === MAX_WAITING_KEYS * HASH_COUNT) this.setWaitingBits(this.options.keysPerFilter);
  }

  /** The meta block, or `undefined` if the filter would be empty or too large to be of use. */
  finish(): Uint8Array | undefined {
    this.setWaitingBits(Math.min(this.options.keysPerFilter, this.waitingWords / HASH_COUNT));
    if (this.subFilters.length === 0) return undefined;
    const output = new ByteWriter();
    output.utf(FUNCTORS[this.options.functor].className);
    this.writeHeader(output);
    output.i32(this.capacity);
    output.i32(this.fill);
    output.i32(this.subFilters.length);
    for (const bits of this.subFilters) {
      this.writeHeader(output);
      output.bytes(BIT_SET_START);
      output.i32(bits.length / 8);
      output.bytes(bits);
      output.u8(BIT_SET_END);
    }
    return output.written;
  }

  /** Only the first call's capacity counts: all sub-filters have one size. */
  private setWaitingBits(capacity: number): void {
    if (this.capacity === 0) {
      const neededBits = (-HASH_COUNT * capacity) / Math.log(1 - this.options.errorRate ** (1 / HASH_COUNT));
      this.capacity = capacity;
      this.bitCount = Math.ceil(neededBits / 64) * 64;
      this.fill = capacity;
    }
    const { waiting, waitingWords, bitCount } = this;
    this.waitingWords = 0;
    for (let at = 0; at < waitingWords; this.fill++) {
      if (this.fill === this.capacity && !this.startSubFilter()) return;
      const bits = this.subFilters[this.subFilters.length - 1];
      for (const end = at + HASH_COUNT; at < end; at++) {
        const bit = bitPosition(waiting[at], bitCount);
        bits[(bit >>> 3) ^ BIT_SET_BYTE_ORDER] |= 1 << (bit & 7);
      }
    }
  }

  private startSubFilter(): boolean {
    const count = this.subFilters.length + 1;
    this.tooLarge = count > MAX_SUB_FILTERS || (count * this.bitCount) / 8 > MAX_FILTER_BYTES;
    if (this.tooLarge) this.subFilters = [];
    else this.subFilters.push(new Uint8Array(this.bitCount / 8));
    this.fill = 0;
    return !this.tooLarge;
  }

  private writeHeader(output: ByteWriter): void {
    output.i32(BIT_SET_FORMAT);
    output.i32(HASH_COUNT);
    output.u8(HASH_TYPES.indexOf(this.options.hash));
    output.i32(this.bitCount);
  }
}
