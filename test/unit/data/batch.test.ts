import { describe, expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import {
  CONTINUES,
  compareEntries,
  compareThrough,
  DELETED,
  EntryBatch,
  FAMILY,
  QUALIFIER,
  ROW,
  sameCell,
  UNSTAMPED,
  VALUE,
  VISIBILITY,
} from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Key } from '../../../lib/data/key.ts';
import {
  batchOf,
  entriesOf,
  lines,
  modelOrder,
  randomKey,
  randomRange,
  scatteredBatchOf,
  sorted,
  TIMESTAMPS,
  valuesOf,
  within,
} from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const lettered = (letters: string) => batchOf([...letters].map((value) => ({ key: new Key(value), value })));
const lettersOf = (batch: EntryBatch) => valuesOf([batch]).join('');

describe('BatchBuilder', () => {
  test('keeps each field, the timestamp and the flags, and tells the length of the key', () => {
    const builder = new BatchBuilder(0, 0);
    expect(builder.add('row', toBytes('f'), 'é', '', 'value', -5n, UNSTAMPED | CONTINUES)).toBe(6);
    expect([builder.count, builder.byteLength]).toEqual([1, 11]);
    const batch = builder.finish();
    const fields = ([ROW, FAMILY, QUALIFIER, VISIBILITY, VALUE] as const).map((field) => toText(batch.field(0, field)));
    expect(fields).toEqual(['row', 'f', 'é', '', 'value']);
    expect([batch.timestamp(0), batch.size(0)]).toEqual([-5n, 11]);
    expect([DELETED, UNSTAMPED, CONTINUES].map((flag) => batch.has(0, flag))).toEqual([false, true, true]);
  });

  test('keeps timestamps over the whole 64 bits', () => {
    const batch = batchOf(TIMESTAMPS.map((timestamp) => ({ key: new Key('r', '', '', '', timestamp), value: '' })));
    expect(TIMESTAMPS.map((_, i) => batch.timestamp(i))).toEqual(TIMESTAMPS);
  });

  test.for(['', '\x7f', '\x80', 'aĀ', '€'.repeat(48), '😀'.repeat(100), 'x'.repeat(49), 'lone \ud800'])(
    'writes text as UTF-8 (case %#)',
    (text) => {
      const batch = batchOf([{ key: new Key(''), value: text }]);
      expect(batch.field(0, VALUE)).toEqual(new TextEncoder().encode(text));
    },
  );

  test("copies another batch's entry, with its own value or a new one", () => {
    const key = new Key('r', 'f', 'q', 'v', 2n ** 40n, true);
    const source = scatteredBatchOf([{ key, value: 'old' }]);
    const builder = new BatchBuilder();
    const long = 'new'.repeat(100);
    for (const value of [undefined, long, '']) builder.addFrom(source, 0, value);
    expect(entriesOf(builder.finish())).toEqual(['old', long, ''].map((value) => ({ key, value })));
  });

  test('truncate takes entries back, and leaves no trace in later ones', () => {
    const builder = new BatchBuilder();
    for (const row of 'abc') builder.add(row, '', '', '', row, -1n, DELETED);
    builder.truncate(5);
    builder.truncate(1);
    builder.add('d', '', '', '', 'd', 0n, 0);
    const batch = builder.finish();
    expect(lines(entriesOf(batch))).toEqual(['a : [] -1 true -> a', 'd : [] 0 false -> d']);
    expect(toText(batch.bytes)).toBe('aadd');
  });
});

describe('EntryBatch', () => {
  test('slices and picks share the bytes, and count them as held', () => {
    const batch = lettered('abcde');
    const parts = [batch.slice(1, 3), batch.slice(3), batch.slice(2, 2), batch.slice(1).pick([3, 0, 0])];
    expect(parts.map(lettersOf)).toEqual(['bc', 'de', '', 'ebb']);
    expect(parts[0].bytes).toBe(batch.bytes);
    expect(parts[0].memoryBytes).toBe(batch.bytes.buffer.byteLength + batch.index.buffer.byteLength);
  });

  test('filter keeps any subset, asks once about each entry in order, and leaves the batch alone', () => {
    const batch = lettered('-abcd').slice(1);
    for (let subset = 0; subset < 16; subset++) {
      const keeps = (entry: number) => (subset & (1 << entry)) !== 0;
      const asked: number[] = [];
      const kept = batch.filter((entry) => asked.push(entry) > 0 && keeps(entry));
      expect(lettersOf(kept)).toBe([...'abcd'].filter((_, i) => keeps(i)).join(''));
      expect(asked).toEqual([0, 1, 2, 3]);
    }
    expect(lettersOf(batch)).toBe('abcd');
    expect(EntryBatch.EMPTY.filter(() => true).count).toBe(0);
  });

  test('a comparison can stop at a field, and a cell is the first four', () => {
    const keys = [new Key('r', 'f', 'q', 'a', 1), new Key('r', 'f', 'q', 'b', 1), new Key('r', 'f', 'q', 'a', 2, true)];
    const batch = batchOf(keys.map((key, i) => ({ key, value: String(i) })));
    expect(compareThrough(QUALIFIER, batch, 0, batch, 1)).toBe(0);
    expect(compareThrough(VISIBILITY, batch, 0, batch, 1)).toBeLessThan(0);
    expect([sameCell(batch, 0, batch, 1), sameCell(batch, 0, batch, 2)]).toEqual([false, true]);
  });

  test.for(seedsToRun(2))('comparisons and searches agree with a model (seed %i)', (seed) => {
    const random = new SeededRandom(seed);
    const entries = sorted(Array.from({ length: 150 }, (_, i) => ({ key: randomKey(random, 'r'), value: String(i) })));
    const [batch, other] = [batchOf(entries), scatteredBatchOf(entries)];
    for (const [i, { key }] of entries.entries()) {
      const expected = entries.map((entry) => modelOrder(entry.key, key)).join();
      expect(entries.map((_, j) => Math.sign(compareEntries(batch, j, other, i))).join()).toBe(expected);
      expect(entries.map((_, j) => Math.sign(other.compareToKey(j, key))).join()).toBe(expected);
    }
    for (let round = 0; round < 50; round++) {
      const range = randomRange(random, () => (random.chance(0.7) ? random.pick(entries).key : randomKey(random)));
      const found = other.slice(other.firstIn(range), other.firstPast(range));
      expect(valuesOf([found])).toEqual(within(entries, range).map(({ value }) => value));
    }
  });
});
