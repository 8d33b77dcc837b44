// A batch scan's ranges, read straight into a batch. Through the codec each would be a dozen objects, which took half of
// the bridge's time in batch lookups. Only the usual form of a range is read here, and any other is left to the codec.

import { atOnce } from '../../../lib/base/runtime/steps.ts';
import { ROW, VALUE } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import type { Range } from '../../../lib/data/range.ts';
import { addBound, EXCLUSIVE, RangeList } from '../../../lib/data/range-list.ts';
import { PROTOCOLS } from '../../thrift/protocols.ts';
import { list, readSize, type WireType } from '../../thrift/types.ts';
import { NEXT_BINARY, NEXT_FALSE, NEXT_I64, NEXT_STRUCT, NEXT_TRUE, STOP } from './compact-fields.ts';

const UNUSUAL = -1;
const LONGEST_VARINT_BITS = 70;
const [START, END] = [new Int32Array(2 * VALUE + 2), new Int32Array(2 * VALUE + 2)];

/** Fills `pieces` as `addPieces` takes them, and returns where the key ends. The usual field has under 16,384 bytes. */
function readKey(message: Uint8Array, start: number, pieces: Int32Array): number {
  let at = start;
  if (message[at++] !== NEXT_STRUCT) return UNUSUAL;
  for (let field = ROW; field < VALUE; field++) {
    if (message[at++] !== NEXT_BINARY || at + 2 > message.length) return UNUSUAL;
    let length = message[at++];
    if (length > 0x7f) length = (length & 0x7f) | (message[at++] << 7);
    if (length >= 1 << 14) return UNUSUAL;
    pieces[2 * field] = at;
    at += length;
    pieces[2 * field + 1] = at;
  }
  if (message[at++] !== NEXT_I64) return UNUSUAL;
  let [low, high] = [0, 0];
  for (let shift = 0, byte = 0x80; byte > 0x7f; shift += 7) {
    if (shift === LONGEST_VARINT_BITS) return UNUSUAL;
    byte = message[at++];
    const bits = byte & 0x7f;
    if (shift < 32) low |= bits << shift;
    if (shift >= 28) high |= shift < 32 ? bits >>> (32 - shift) : bits << (shift - 32);
  }
  // Zigzag: the lowest bit is the sign.
  const sign = -(low & 1);
  pieces[2 * VALUE] = ((low >>> 1) | (high << 31)) ^ sign;
  pieces[2 * VALUE + 1] = (high >>> 1) ^ sign;
  return message[at] === STOP ? at + 1 : UNUSUAL;
}

const isFlag = (byte: number): boolean => byte === NEXT_TRUE || byte === NEXT_FALSE;

/** A range with both its keys, and all its fields in order. Returns where it ends, or `start` if it is of another form. */
function readUsualRange(message: Uint8Array, start: number, bounds: BatchBuilder): number {
  const middle = readKey(message, start, START);
  const at = middle === UNUSUAL ? UNUSUAL : readKey(message, middle, END);
  if (at === UNUSUAL || !isFlag(message[at]) || !isFlag(message[at + 1])) return start;
  if (message[at + 2] !== NEXT_FALSE || message[at + 3] !== NEXT_FALSE || message[at + 4] !== STOP) return start;
  bounds.addPieces(message, START, message[at] === NEXT_TRUE ? 0 : EXCLUSIVE);
  bounds.addPieces(message, END, message[at + 1] === NEXT_TRUE ? 0 : EXCLUSIVE);
  return at + 5;
}

export function rangeList(range: WireType<Range>): WireType<RangeList> {
  const ranges = list(range);
  return {
    ...ranges,
    write: (output, all) => ranges.write(output, [...all]),
    absent: () => RangeList.of([]),
    read(input) {
      const { protocol } = input;
      const bounds = new BatchBuilder();
      const parse = (message: Uint8Array, at: number): number => readUsualRange(message, at, bounds);
      for (let left = readSize(input, 'List', range); left > 0; left--) {
        if (protocol instanceof PROTOCOLS.compact && protocol.frame.readWith(parse)) continue;
        const { start, startInclusive, end, endInclusive } = range.read(input);
        addBound(bounds, start, startInclusive);
        addBound(bounds, end, endInclusive);
      }
      protocol.readListEnd();
      return atOnce(RangeList.ofBounds(bounds.finish(), Number.POSITIVE_INFINITY));
    },
  };
}
