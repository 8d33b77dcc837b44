// A scan's entries, written straight from batches in the compact protocol. Through the codec, each would be seven objects.

import { Thrift } from 'thrift';
import { copyRegion } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { type EntryBatch, ROW, STRIDE, TIME_HIGH, TIME_LOW, VALUE } from '../../../lib/data/batch.ts';
import type { WireType } from '../../thrift/types.ts';
import { NEXT_BINARY, NEXT_I64, NEXT_STRUCT, STOP } from './compact-fields.ts';

/** Seven bytes that start fields, two stops, five lengths and a timestamp. */
const MOST_FRAMING_BYTES = 7 + 2 + 5 * 5 + 10;

/** Writes an unsigned number, given as two words, seven bits at a time. */
function writeVarint(to: Uint8Array, start: number, lowWord: number, highWord: number): number {
  let [at, low, high] = [start, lowWord >>> 0, highWord >>> 0];
  while (high !== 0 || low > 0x7f) {
    to[at++] = low | 0x80;
    low = ((low >>> 7) | (high << 25)) >>> 0;
    high >>>= 7;
  }
  to[at] = low;
  return at + 1;
}

function writeBinary(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): number {
  to[at] = NEXT_BINARY;
  const next = writeVarint(to, at + 1, end - start, 0);
  copyRegion(from, start, end, to, next);
  return next + end - start;
}

function writeEntries({ bytes, index }: EntryBatch, to: Uint8Array, start: number): number {
  let at = start;
  for (let entry = 0; entry < index.length; entry += STRIDE) {
    to[at++] = NEXT_STRUCT;
    for (let field = entry + ROW; field < entry + VALUE; field++)
      at = writeBinary(bytes, index[field], index[field + 1], to, at);
    to[at++] = NEXT_I64;
    // Zigzag: the sign becomes the lowest bit.
    const low = index[entry + TIME_LOW];
    const high = index[entry + TIME_HIGH];
    const sign = high >> 31;
    at = writeVarint(to, at, (low << 1) ^ sign, ((high << 1) | (low >>> 31)) ^ sign);
    to[at++] = STOP;
    at = writeBinary(bytes, index[entry + VALUE], index[entry + VALUE + 1], to, at);
    to[at++] = STOP;
  }
  return at;
}

export const entryList: WireType<readonly EntryBatch[]> = {
  tag: Thrift.Type.LIST,
  name: 'list<TKeyValue>',
  read() {
    throw invalid('No call takes a list of entries');
  },
  write(output, batches) {
    output.writeListBegin(
      Thrift.Type.STRUCT,
      sumOf(batches, ({ count }) => count),
    );
    for (const batch of batches) {
      const most = batch.totalSize() + batch.count * MOST_FRAMING_BYTES;
      output.frame.writeWith(most, (bytes, at) => writeEntries(batch, bytes, at));
    }
    output.writeListEnd();
  },
  absent: () => [],
};
