import { expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { BloomBuilder } from '../../../lib/rfile/bloom/builder.ts';
import { BloomFilter, fixedFields } from '../../../lib/rfile/bloom/filter.ts';
import { bitPosition, FUNCTORS } from '../../../lib/rfile/bloom/format.ts';
import { jenkins, murmur } from '../../../lib/rfile/bloom/hashes.ts';
import { ByteWriter } from '../../../lib/rfile/format/byte-writer.ts';
import { ROW_BLOOM } from './support.ts';

function positions(hash, bytes, bitCount) {
  let value = 0;
  return Array.from({ length: 5 }, () => {
    value = hash(bytes, 0, bytes.length, value);
    return bitPosition(value, bitCount);
  });
}

test.each([
  ['726f7731', [7616954, 4264446, 9657726, 10050022, 7196733]],
  ['61626364fffe80', [10797940, 7907381, 1259104, 10591811, 141628]],
])('Murmur sets the bits that Hadoop does for %s', (hex, expected) => {
  expect(positions(murmur, Buffer.from(hex, 'hex'), 12321010)).toEqual(expected);
});

test('Jenkins gives the values of the lookup3 self-test', () => {
  const text = toBytes('Four score and seven years ago');
  expect([0, 1].map((seed) => jenkins(text, 0, text.length, seed) >>> 0)).toEqual([0x17770551, 0xcd628161]);
});

test.each([
  [Range.exact('r'), ['r']],
  [Range.exact('r', 'f'), ['r', 'f']],
  [Range.exact('r', 'f', 'q', 'v'), ['r', 'f', 'q']],
  [Range.prefix('r', 'f'), ['r']],
  [Range.prefix('r'), []],
  [new Range('r'), []],
  [new Range('r', 'r\0'), []],
  [new Range(new Key('r'), new Key('r\0')), []],
  [new Range(new Key('r'), new Key('r\0', 'f'), { endInclusive: false }), []],
  [new Range(new Key('r'), new Key('r\0', '', '', '', 5), { endInclusive: false }), []],
])('the range %s fixes the fields %j', (range, fields) => {
  expect(fixedFields(range).map(toText)).toEqual(fields);
});

test('a filter of more keys than wait in memory still passes each', () => {
  const builder = new BloomBuilder({ ...ROW_BLOOM, keysPerFilter: 200_000 });
  const keys = new Uint8Array(Int32Array.from({ length: 600_000 }, (_, i) => i).buffer);
  for (let at = 0; at < keys.length; at += 4) builder.add(keys, at, at + 4);
  const filter = new BloomFilter(builder.finish());
  expect(filter.description.subFilters).toBe(3);
  let missed = 0;
  for (let at = 0; at < keys.length; at += 28) if (!filter.mayHold([keys.subarray(at, at + 4)])) missed++;
  expect(missed).toBe(0);
});

test('a filter with too many sub-filters to be of use is not written', () => {
  const builder = new BloomBuilder({ ...ROW_BLOOM, keysPerFilter: 1 });
  for (let i = 0; i < 5000; i++) builder.add(Uint8Array.of(i, i >> 8), 0, 2);
  expect(builder.finish()).toBeUndefined();
});

function olderFilter(className, header) {
  const output = new ByteWriter();
  output.utf(className);
  output.bytes(header);
  for (const word of [10, 1, 1]) output.i32(word);
  output.bytes(header);
  const bits = new Uint8Array(32);
  for (const bit of positions(jenkins, toBytes('present'), 250)) bits[bit >> 3] |= 1 << (bit & 7);
  output.bytes(bits);
  return new BloomFilter(output.written);
}

test.each(['ffffffff0000000500000000fa', '00000005000000fa'])('the older form with the header %s is read', (hex) => {
  const ask = (filter) => ['present', 'absent'].map((row) => filter.mayHold([toBytes(row)]));
  expect(ask(olderFilter(FUNCTORS.row.className, Buffer.from(hex, 'hex')))).toEqual([true, false]);
  expect(ask(olderFilter('com.example.OwnFunctor', Buffer.from(hex, 'hex')))).toEqual([true, true]);
});
