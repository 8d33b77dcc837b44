// The entries of peer/Baseline.java, byte for byte. The client shares its cores with the servers, so nothing here uses
// bigint: a 64-bit number is two 32-bit halves.
import { crc32 } from 'node:zlib';
import { type Entry, Mutation } from '../lib/client/index.ts';

const WRITER = '8f14e45f-ceea-467f-a0e6-1c2d3b4a5968';

// Where each field starts, in the row, family, qualifier and value laid end to end.
const FAMILY = 16;
const QUALIFIER = 20;
const VALUE = 24;
const COUNTER = VALUE + WRITER.length + 1;
const PREVIOUS = COUNTER + 17;
const CHECKSUM = PREVIOUS + 17;

/** Of an entry's key and value. */
export const ENTRY_BYTES = CHECKSUM + 8;

const scratch = Buffer.alloc(ENTRY_BYTES, `${'0'.repeat(VALUE)}${WRITER}:${'0'.repeat(16)}:${'0'.repeat(16)}:`);
const checksummed = scratch.subarray(0, CHECKSUM);
const DIGITS = Buffer.from('0123456789abcdef');

export function rowOf(index: number): string {
  writeRow(index, 0);
  return scratch.toString('latin1', 0, FAMILY);
}

export function fieldsOf(index: number): [row: string, family: string, qualifier: string, value: string] {
  fill(index);
  const text = scratch.toString('latin1');
  return [text.slice(0, FAMILY), text.slice(FAMILY, QUALIFIER), text.slice(QUALIFIER, VALUE), text.slice(VALUE)];
}

export function mutationOf(index: number): Mutation {
  const [row, family, qualifier, value] = fieldsOf(index);
  return new Mutation(row).put(family, qualifier, value);
}

export function columnOf(index: number): { family: string; qualifier: string } {
  writeColumn(index);
  return {
    family: scratch.toString('latin1', FAMILY, QUALIFIER),
    qualifier: scratch.toString('latin1', QUALIFIER, VALUE),
  };
}

/** The index that an entry was made from, or `undefined` if any byte differs from what that index gives. */
export function indexOf({ row, family, qualifier, value }: Entry): number | undefined {
  const found = Buffer.concat([row, family, qualifier, value]);
  const index = Number.parseInt(found.toString('latin1', COUNTER, PREVIOUS - 1), 16);
  fill(index);
  return found.equals(scratch) ? index : undefined;
}

function fill(index: number): void {
  writeRow(index, 0);
  writeColumn(index);
  writeHex(index, COUNTER + 8);
  writeRow(index - 1, PREVIOUS);
  writeHex(crc32(checksummed), CHECKSUM);
}

function writeColumn(index: number): void {
  mix(~index);
  writeHex(mixed[LOW], FAMILY);
}

function writeRow(index: number, at: number): void {
  mix(index);
  writeHex(mixed[HIGH] >>> 1, at);
  writeHex((mixed[HIGH] << 31) | (mixed[LOW] >>> 1), at + 8);
}

function writeHex(word: number, at: number): void {
  for (let digit = 0; digit < 8; digit++) scratch[at + digit] = DIGITS[(word >>> (28 - 4 * digit)) & 15];
}

const HIGH = 0;
const LOW = 1;
const mixed = new Int32Array(2);

/** Leaves Java's `new SplittableRandom(seed).nextLong()` in `mixed`. Requires: a seed that fits 32 bits with its sign. */
function mix(seed: number): void {
  const low = (seed >>> 0) + 0x7f4a7c15;
  mixed[HIGH] = (seed >> 31) + 0x9e3779b9 + (low > 0xffffffff ? 1 : 0);
  mixed[LOW] = low;
  xorShift(30);
  multiply(0xbf58476d | 0, 0x1ce4e5b9);
  xorShift(27);
  multiply(0x94d049bb | 0, 0x133111eb);
  xorShift(31);
}

function xorShift(bits: number): void {
  mixed[LOW] ^= (mixed[HIGH] << (32 - bits)) | (mixed[LOW] >>> bits);
  mixed[HIGH] ^= mixed[HIGH] >>> bits;
}

function multiply(high: number, low: number): void {
  const product = Math.imul(mixed[LOW], low);
  // The double is off by far less than 2^31, so once the exact low half is taken away, rounding gives the high half.
  const carry = Math.floor(((mixed[LOW] >>> 0) * (low >>> 0) - (product >>> 0)) / 2 ** 32 + 0.5);
  mixed[HIGH] = Math.imul(mixed[HIGH], low) + Math.imul(mixed[LOW], high) + carry;
  mixed[LOW] = product;
}
