// What the reader and the writer of the meta block `acu_bloom` share.
import { type Hash, jenkins, murmur } from './hashes.ts';

export const BLOOM_BLOCK = 'acu_bloom';

export type BloomFunctor = 'row' | 'family' | 'qualifier';
export type BloomHash = 'murmur' | 'jenkins';

const PACKAGE = 'org.apache.accumulo.core.file.keyfunctor';

/** Each hashes the first `fields` fields of a key, with nothing between them. */
export const FUNCTORS: Record<BloomFunctor, { readonly className: string; readonly fields: number }> = {
  row: { className: `${PACKAGE}.RowFunctor`, fields: 1 },
  family: { className: `${PACKAGE}.ColumnFamilyFunctor`, fields: 2 },
  qualifier: { className: `${PACKAGE}.ColumnQualifierFunctor`, fields: 3 },
};

export const HASHES: Record<BloomHash, Hash> = { jenkins, murmur };
/** By their number in a header. */
export const HASH_TYPES: readonly BloomHash[] = ['jenkins', 'murmur'];

/** Their errors add up, so with more than this a filter passes nearly every key, and slowly. */
export const MAX_SUB_FILTERS = 4096;

/** The format whose bits are a serialised `java.util.BitSet`: these bytes, a count of words, the words, an end mark. */
export const BIT_SET_FORMAT = -2;
export const BIT_SET_START = Uint8Array.from(
  Buffer.from(
    'aced0005737200106a6176612e7574696c2e4269745365746efd887e3934ab210300' +
      '015b0004626974737400025b4a7870757200025b4a782004b512b175930200007870',
    'hex',
  ),
);
export const BIT_SET_END = 0x78;
/** Its words are big-endian, so a bit's byte is its plain position xor this. */
export const BIT_SET_BYTE_ORDER = 7;

export function bitPosition(hash: number, bitCount: number): number {
  return (Math.abs(hash) >>> 0) % bitCount;
}
