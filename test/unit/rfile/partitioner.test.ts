import { expect, test } from 'vitest';
import { RangePartitioner } from '../../../lib/rfile/index.ts';

test('a row goes to the first split point that is not before it', () => {
  const partitioner = new RangePartitioner(['m', 'c', 'm']);
  expect(partitioner.count).toBe(3);
  expect(['', 'c', 'c\0', 'm', 'é'].map((row) => partitioner.partition(row))).toEqual([0, 0, 1, 1, 2]);
});

test("sub-bins follow Hadoop's hash of the row, whose bytes are signed", () => {
  const partitioner = new RangePartitioner(['m'], { subBins: 10 });
  expect(partitioner.count).toBe(20);
  // 31 + 97, 31 + 122, 31 - 1
  expect(['a', 'z', Uint8Array.of(0xff)].map((row) => partitioner.partition(row))).toEqual([8, 13, 10]);
  expect(() => new RangePartitioner([], { subBins: 0 })).toThrow(/subBins/);
});

test('a split file is base64, however it was saved', () => {
  const partitioner = RangePartitioner.fromSplitFile('\uFEFFYw==\r\n bQ== \r\n\r\n');
  expect(['c', 'd', 'n'].map((row) => partitioner.partition(row))).toEqual([0, 1, 2]);
  expect(() => RangePartitioner.fromSplitFile('Yw==\nrow_5\n')).toThrow(/Line 2 is not base64/);
});
