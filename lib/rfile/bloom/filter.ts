import { compareRegions, concatBytes, equalBytes } from '../../base/bytes.ts';
import { sumOf } from '../../base/collections.ts';
import { type Key, MAX_TIMESTAMP } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import { ByteReader } from '../format/byte-reader.ts';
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

const PLAIN_FORMAT = -1;
const MAX_HASH_COUNT = 64;
const SUB_FILTER_OVERHEAD_BYTES = 160;

interface Header {
  readonly format: number;
  readonly hashCount: number;
  readonly hash: BloomHash;
  readonly bitCount: number;
}

interface SubFilter {
  readonly bitCount: number;
  readonly bits: Uint8Array;
  readonly byteOrder: number;
}

export interface BloomDescription {
  readonly functor: BloomFunctor;
  readonly hash: BloomHash;
  readonly subFilters: number;
  readonly bits: number;
}

/** A file's bloom filter. One that we cannot use, such as one with a user's functor, passes every range. */
export class BloomFilter {
  readonly memoryBytes: number;
  readonly description: BloomDescription | undefined;
  private readonly subFilters: SubFilter[] = [];
  private readonly hashes: Int32Array = new Int32Array(0);

  /** It keeps `raw`. */
  constructor(raw: Uint8Array) {
    const input = new ByteReader(raw);
    const className = input.utf();
    const functor = (Object.keys(FUNCTORS) as BloomFunctor[]).find((name) => FUNCTORS[name].className === className);
    const header = readHeader(input);
    input.skip(8); // The capacity and the fill matter only to a writer.
    const count = input.size();
    if (count === 0) throw new Error('it has no sub-filter');
    if (functor === undefined || count > MAX_SUB_FILTERS) {
      this.memoryBytes = 0;
      return;
    }
    while (this.subFilters.length < count) this.subFilters.push(readSubFilter(input, header));
    input.expectEnd();
    const bits = sumOf(this.subFilters, ({ bitCount }) => bitCount);
    this.description = { functor, hash: header.hash, subFilters: count, bits };
    this.hashes = new Int32Array(header.hashCount);
    this.memoryBytes = raw.buffer.byteLength + count * SUB_FILTER_OVERHEAD_BYTES;
  }

  /** False only if the file has no key that starts with these fields, which `fixedFields` gives. */
  mayHold(fields: readonly Uint8Array[]): boolean {
    if (this.description === undefined) return true;
    const needed = FUNCTORS[this.description.functor].fields;
    if (fields.length < needed) return true;
    const bytes = needed === 1 ? fields[0] : concatBytes(fields.slice(0, needed));
    if (bytes.length === 0) return true;

    const { hashes } = this;
    const hash = HASHES[this.description.hash];
    for (let i = 0; i < hashes.length; i++) hashes[i] = hash(bytes, 0, bytes.length, i === 0 ? 0 : hashes[i - 1]);
    return this.subFilters.some((subFilter) => hasAllBits(subFilter, hashes));
  }
}

/**
 * The leading fields, of row, family and qualifier, that all keys of the range share. As in Accumulo, this overlooks
 * one key that `Range.exact` admits from the next cell: a delete marker at the greatest timestamp, which can hide
 * nothing in the range.
 */
export function fixedFields({ start, end, endInclusive }: Range): Uint8Array[] {
  if (start === undefined || end === undefined) return [];
  const from = [start.row, start.family, start.qualifier];
  const to = [end.row, end.family, end.qualifier];
  let fixed = 0;
  while (fixed < from.length && equalBytes(from[fixed], to[fixed])) fixed++;
  if (fixed < from.length && !endInclusive && follows(to[fixed], from[fixed]) && endsAtField(end, fixed)) fixed++;
  return from.slice(0, fixed);
}

function follows(next: Uint8Array, bytes: Uint8Array): boolean {
  const { length } = bytes;
  return next.length === length + 1 && next[length] === 0 && compareRegions(next, 0, length, bytes, 0, length) === 0;
}

function endsAtField({ family, qualifier, visibility, timestamp }: Key, field: number): boolean {
  const laterBytes = (field < 1 ? family.length : 0) + (field < 2 ? qualifier.length : 0) + visibility.length;
  return laterBytes === 0 && timestamp === MAX_TIMESTAMP;
}

function hasAllBits({ bits, bitCount, byteOrder }: SubFilter, hashes: Int32Array): boolean {
  for (let i = 0; i < hashes.length; i++) {
    const bit = bitPosition(hashes[i], bitCount);
    const at = (bit >>> 3) ^ byteOrder;
    // Java leaves out the words after the last bit that is set.
    if (at >= bits.length || (bits[at] & (1 << (bit & 7))) === 0) return false;
  }
  return true;
}

function readHeader(input: ByteReader): Header {
  const first = input.i32();
  // The oldest form starts with its hash count.
  const format = first > 0 ? PLAIN_FORMAT : first;
  const hashCount = first > 0 ? first : input.i32();
  const hash = first > 0 ? 'jenkins' : HASH_TYPES.at(input.u8());
  const bitCount = input.size();
  const known = format === PLAIN_FORMAT || format === BIT_SET_FORMAT;
  if (!known || hash === undefined || hashCount < 1 || hashCount > MAX_HASH_COUNT || bitCount === 0) {
    throw new Error('a header is malformed');
  }
  return { format, hashCount, hash, bitCount };
}

function readSubFilter(input: ByteReader, filter: Header): SubFilter {
  const { format, hashCount, hash, bitCount } = readHeader(input);
  if (hash !== filter.hash || hashCount !== filter.hashCount) throw new Error('its sub-filters hash in different ways');
  if (format === PLAIN_FORMAT) return { bitCount, bits: input.take(Math.ceil(bitCount / 8)), byteOrder: 0 };
  const start = input.take(BIT_SET_START.length);
  const bits = input.take(input.size() * 8);
  if (!equalBytes(start, BIT_SET_START) || input.u8() !== BIT_SET_END) throw new Error('a bit set is malformed');
  return { bitCount, bits, byteOrder: BIT_SET_BYTE_ORDER };
}
