// A key written out whole, as the indexes hold them.
import { DELETED, END, EntryBatch, FLAGS, ROW, STRIDE, TIME_HIGH, TIME_LOW, VALUE } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import type { ByteReader } from './byte-reader.ts';
import type { ByteWriter } from './byte-writer.ts';

/** Makes the entry at word `at` of `index` describe the key where it lies in the input, with an empty value. */
export function locateKey(input: ByteReader, index: Int32Array, at: number): void {
  let length = 0;
  for (let field = ROW; field < VALUE; field++) {
    index[at + field] = length;
    const end = input.hvar();
    if (end < length) throw new Error('a field of a key ends before it starts');
    length = end;
  }
  const start = input.skip(length);
  for (let field = ROW; field < VALUE; field++) index[at + field] += start;
  index[at + VALUE] = start + length;
  index[at + END] = start + length;
  input.hvar64();
  index[at + TIME_HIGH] = input.high;
  index[at + TIME_LOW] = input.low;
  index[at + FLAGS] = input.bool() ? DELETED : 0;
}

/** The key shares the input's memory. */
export function readKey(input: ByteReader): Key {
  const index = new Int32Array(STRIDE);
  locateKey(input, index, 0);
  return new EntryBatch(input.bytes, index).key(0);
}

export function writeKey(output: ByteWriter, key: Key): void {
  const fields = [key.row, key.family, key.qualifier, key.visibility];
  let end = 0;
  for (const field of fields) {
    end += field.length;
    output.hvar(end);
  }
  for (const field of fields) output.bytes(field);
  output.hvar64(Number(key.timestamp >> 32n), Number(BigInt.asIntN(32, key.timestamp)));
  output.bool(key.deleted);
}
