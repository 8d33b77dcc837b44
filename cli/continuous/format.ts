// An entry of a continuous ingest. Every number is in lower-case hex, of a fixed width.
//   row        16 digits, a hash of the next two, which spreads the entries over the table
//   family     12 digits, the id of the ingest that wrote it
//   qualifier  12 digits, its counter: that ingest's entries are numbered from 0
//   value      ACKNOWLEDGED:LINK:CHECKSUM
// When the entry was made, all counters below ACKNOWLEDGED had been acknowledged. LINK is the row of one of those
// entries, or dashes in the first entry. CHECKSUM is the CRC32 of all that comes before it, from the row on.
import { crc32 } from 'node:zlib';
import { toLatin1 } from '../../lib/base/bytes.ts';
import { type Entries, Mutation } from '../../lib/client/index.ts';
import { END, FAMILY, QUALIFIER, ROW, STRIDE, VALUE, VISIBILITY } from '../../lib/data/batch.ts';

const NUMBER_DIGITS = 12;
const ROW_DIGITS = 16;
const CHECKSUM_DIGITS = 8;

// Where each part starts, in the fields laid end to end.
const WRITER_AT = ROW_DIGITS;
const COUNTER_AT = WRITER_AT + NUMBER_DIGITS;
const VALUE_AT = COUNTER_AT + NUMBER_DIGITS;
const LINK_AT = VALUE_AT + NUMBER_DIGITS + 1;
const CHECKSUM_AT = LINK_AT + ROW_DIGITS + 1;
const ENTRY_BYTES = CHECKSUM_AT + CHECKSUM_DIGITS;

/** Writer ids and counters are below this. */
export const NUMBER_LIMIT = 16 ** NUMBER_DIGITS - 1;

export interface Stamp {
  readonly writer: number;
  readonly counter: number;
  readonly acknowledged: number;
}

const DIGITS = Buffer.from('0123456789abcdef');
const VALUE_OF_DIGIT = Float64Array.from({ length: 256 }, (_, byte) =>
  DIGITS.includes(byte) ? DIGITS.indexOf(byte) : Number.NaN,
);
const scratch = Buffer.alloc(ENTRY_BYTES, ':');
const checksummed = scratch.subarray(0, CHECKSUM_AT);

export function mutationOf({ writer, counter, acknowledged }: Stamp): Mutation {
  writeRow(writer, counter, 0);
  writeNumber(writer, WRITER_AT);
  writeNumber(counter, COUNTER_AT);
  writeNumber(acknowledged, VALUE_AT);
  if (acknowledged === 0) scratch.fill('-', LINK_AT, LINK_AT + ROW_DIGITS);
  // Counting back from the newest acknowledged entry gives each link another target.
  else writeRow(writer, acknowledged - 1 - (counter % acknowledged), LINK_AT);
  writeHex(crc32(checksummed), CHECKSUM_AT, CHECKSUM_DIGITS);
  const text = scratch.toString('latin1');
  return new Mutation(text.slice(0, WRITER_AT)).put(
    text.slice(WRITER_AT, COUNTER_AT),
    text.slice(COUNTER_AT, VALUE_AT),
    text.slice(VALUE_AT),
  );
}

export function rowOf(writer: number, counter: number): string {
  writeRow(writer, counter, 0);
  return scratch.toString('latin1', 0, ROW_DIGITS);
}

/** `undefined` if the entry is corrupt. It reads the batch in place, because verifying is bound by this function. */
export function stampOf({ batch: { bytes, index } }: Entries, position: number): Stamp | undefined {
  const words = position * STRIDE;
  const start = index[words + ROW];
  const intact =
    index[words + FAMILY] === start + WRITER_AT &&
    index[words + QUALIFIER] === start + COUNTER_AT &&
    index[words + VISIBILITY] === start + VALUE_AT &&
    index[words + VALUE] === start + VALUE_AT &&
    index[words + END] === start + ENTRY_BYTES &&
    crc32(bytes.subarray(start, start + CHECKSUM_AT)) === readHex(bytes, start + CHECKSUM_AT, CHECKSUM_DIGITS);
  if (!intact) return undefined;
  return {
    writer: readHex(bytes, start + WRITER_AT, NUMBER_DIGITS),
    counter: readHex(bytes, start + COUNTER_AT, NUMBER_DIGITS),
    acknowledged: readHex(bytes, start + VALUE_AT, NUMBER_DIGITS),
  };
}

/** The row that an intact entry's value links to, if any. */
export function linkOf(value: Uint8Array): string | undefined {
  const link = toLatin1(value.subarray(LINK_AT - VALUE_AT, LINK_AT - VALUE_AT + ROW_DIGITS));
  return link.startsWith('-') ? undefined : link;
}

function writeRow(writer: number, counter: number, at: number): void {
  const first = scramble(scramble(counter) ^ writer);
  writeHex(first, at, 8);
  writeHex(scramble(scramble(first ^ (counter / 2 ** 32)) ^ (writer / 2 ** 16)), at + 8, 8);
}

/** MurmurHash3's finalizer, of the low 32 bits. */
function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

function writeNumber(number: number, at: number): void {
  writeHex(number / 2 ** 32, at, NUMBER_DIGITS - 8);
  writeHex(number, at + NUMBER_DIGITS - 8, 8);
}

function writeHex(word: number, at: number, digits: number): void {
  for (let i = digits - 1, rest = word | 0; i >= 0; i--, rest >>= 4) scratch[at + i] = DIGITS[rest & 15];
}

function readHex(bytes: Uint8Array, at: number, digits: number): number {
  let number = 0;
  for (let i = 0; i < digits; i++) number = number * 16 + VALUE_OF_DIGIT[bytes[at + i]];
  return number;
}
