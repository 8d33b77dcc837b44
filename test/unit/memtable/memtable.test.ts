import { describe, expect, test } from 'vitest';
import { concatBytes, toBytes } from '../../../lib/base/bytes.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { CONTINUES, DELETED, END, EntryBatch, FLAGS, ROW, STRIDE, UNSTAMPED, VALUE } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { standInFactory } from '../../../tserver-fargate/memtable/load.ts';
import { nativeFactory } from '../../../tserver-fargate/memtable/native-map.ts';
import { MAX_READ_BYTES, MAX_READ_SKIPS } from '../../../tserver-fargate/memtable/store.ts';
import {
  awkwardBytes,
  batchOf,
  drain,
  type Entry,
  entriesOf,
  lines,
  randomKey,
  randomRange,
  scan,
  scatteredBatchOf,
  sorted,
  valuesOf,
  within,
} from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { addonName, addonPath, addonUnderTest } from './addon-under-test.ts';

const rowAt = (i: number) => String(i).padStart(6, '0');

/** Each entry's value is its number, unless one is given. */
function numbered(count: number, rowOf = rowAt, value?: string) {
  const builder = new BatchBuilder();
  for (let i = 0; i < count; i++) builder.add(rowOf(i), '', '', '', value ?? String(i), 0n, 0);
  return builder.finish();
}

const upTo = (count: number) => Array.from({ length: count }, (_, i) => String(i));

const LONG_PREFIX = toBytes('com.example.www/\0\x01/a/long/shared/path/');

// Each shape makes the tree tell keys apart by a different part of them.
const SHAPES: Record<string, (random: SeededRandom, i: number) => Key> = {
  'few distinct keys': (random) => randomKey(random),
  'rows with a long shared prefix': (random) => new Key(concatBytes([LONG_PREFIX, awkwardBytes(random, 12)])),
  'one wide row': (random) => new Key('row', random.pick(['', 'f', 'f\0']), awkwardBytes(random, 12), 'label', 1),
  'versions of one cell': (random) =>
    new Key('r', 'f', 'q', 'v', BigInt(random.below(600) - 300) << random.pick([0n, 30n, 54n]), random.chance(0.5)),
  'rows of 0xFF bytes': (random) => randomKey(random, new Uint8Array(random.below(24)).fill(0xff)),
  'ascending rows': (_, i) => new Key(rowAt(i)),
  'descending rows': (_, i) => new Key(rowAt(999_999 - i)),
};

// The models are big enough for several pages of the stand-in, and for two levels of the native map's branches.
describe.for(
  [
    { name: 'stand-in', available: true, modelSize: 1200, create: () => standInFactory.create() },
    {
      name: addonName,
      available: addonPath !== undefined,
      modelSize: 4200,
      create: () => nativeFactory(addonUnderTest()).create(),
    },
  ].filter(({ available }) => available),
)('$name', ({ create, modelSize }) => {
  function holding(...batches: EntryBatch[]) {
    const memtable = create();
    for (const batch of batches) memtable.insert(batch);
    return memtable;
  }

  test('an empty map has nothing to read', async () => {
    const memtable = holding(EntryBatch.EMPTY);
    expect(memtable.entryCount).toBe(0);
    expect(await scan(memtable.source())).toEqual([]);
  });

  test('returns every field of every entry, in key order', async () => {
    const random = new SeededRandom(1);
    const entries = upTo(300).map((value) => ({ key: randomKey(random), value }));
    entries.push({ key: new Key(''), value: '' });
    const read = entriesOf(...(await scan(holding(scatteredBatchOf(entries)).source())));
    expect(lines(read)).toEqual(lines(sorted(entries.toReversed())));
  });

  test('keeps identical keys, the latest first, and a bound takes or leaves them all', async () => {
    const same = numbered(1000, () => 'same');
    const view = holding(same.slice(0, 400), same.slice(400)).source();
    const key = same.key(0);
    expect(valuesOf(await scan(view, new Range(key, key)))).toEqual(upTo(1000).reverse());
    expect(await scan(view, new Range(key, undefined, { startInclusive: false }))).toEqual([]);
    expect(await scan(view, new Range(undefined, key, { endInclusive: false }))).toEqual([]);
  });

  test('keeps only the DELETED flag, and neither shares nor changes the batch it was given', async () => {
    const builder = new BatchBuilder();
    builder.add('a', '', '', '', 'one', 1n, UNSTAMPED | CONTINUES);
    builder.add('b', '', '', '', 'two', 1n, DELETED | CONTINUES);
    const batch = builder.finish();
    const memtable = holding(batch);
    expect(batch.has(1, CONTINUES)).toBe(true);
    batch.bytes.fill(0);
    const [read] = await scan(memtable.source());
    expect([read.index[FLAGS], read.index[STRIDE + FLAGS]]).toEqual([0, DELETED]);
    expect(valuesOf([read])).toEqual(['one', 'two']);
  });

  test('a view and its forks show no later insert, and read independently', async () => {
    const memtable = create();
    const empty = memtable.source();
    memtable.insert(numbered(50));
    const view = memtable.source();
    memtable.insert(numbered(50, rowAt, 'later'));
    view.seek(new Range(), ALL_FAMILIES);
    const first = (await view.next()) as EntryBatch;
    expect(valuesOf(await scan(view.fork()))).toEqual(upTo(50));
    expect(valuesOf([first, ...(await drain(view))])).toEqual(upTo(50));
    expect(await view.next()).toBeUndefined();
    expect(await scan(empty)).toEqual([]);
    expect(memtable.entryCount).toBe(100);
  });

  test('reads start small after each seek, and grow', async () => {
    const view = holding(numbered(2000)).source();
    for (const _ of ['first seek', 'second seek']) {
      expect((await scan(view)).map(({ count }) => count)).toEqual([16, 64, 256, 1024, 640]);
    }
  });

  test('reads are bounded in bytes, but a larger entry comes whole and alone', async () => {
    const huge = 'h'.repeat(MiB);
    const memtable = holding(
      numbered(100, rowAt, 'v'.repeat(10 * KiB)),
      numbered(2, (i) => rowAt(i * 50), huge),
    );
    const batches = await scan(memtable.source());
    const oversized = batches.filter(({ bytes }) => bytes.length > MAX_READ_BYTES);
    expect(valuesOf(oversized).map((value) => value === huge)).toEqual([true, true]);
    expect(valuesOf(batches)).toHaveLength(102);
    expect(batches.map(({ count }) => count)).not.toContain(0);
  });

  test('seeks by keys of any length', async () => {
    const long = (i: number) => `${'k'.repeat(100 * KiB)}${i}`;
    const view = holding(numbered(5, long)).source();
    expect(valuesOf(await scan(view, new Range(long(1), long(3))))).toEqual(['1', '2', '3']);
  });

  test.for([
    ['before its next entry', `${rowAt(15)}+`],
    ['further on', `${rowAt(20)}+`],
  ])('a read passes over a bounded number of later entries that lie %s', async ([, crowdedRow]) => {
    const memtable = holding(numbered(40));
    const view = memtable.source();
    view.seek(new Range(), ALL_FAMILIES);
    const first = (await view.next()) as EntryBatch;
    memtable.insert(numbered(MAX_READ_SKIPS + 100, (i) => crowdedRow + i, 'later'));
    const rest = await drain(view);
    expect(valuesOf([first, ...rest])).toEqual(upTo(40));
    const again = await scan(view, Range.prefix(crowdedRow));
    expect(again.map(({ count }) => count)).toEqual([0]);
  });

  test('counts its memory: little while small, and every byte that it holds', () => {
    expect(create().memoryBytes).toBeLessThan(KiB);
    expect(holding(numbered(3)).memoryBytes).toBeLessThan(5 * KiB);
    const batch = numbered(2000, rowAt, 'v'.repeat(994));
    expect(holding(batch).memoryBytes).toBeGreaterThan(2000 * (1000 + 32));
    expect(holding(batch).memoryBytes).toBeLessThan(2000 * 1400);
    expect(holding(batch.pick([5, 1500])).memoryBytes).toBeLessThan(10 * KiB);
  });

  test('after free, batches stay valid and any use is an error', async () => {
    const memtable = holding(numbered(100));
    const view = memtable.source();
    const lookups = [...(await scan(view, Range.exact(rowAt(7)))), ...(await scan(view))];
    view.seek(new Range(), ALL_FAMILIES);
    memtable.free();
    memtable.free();
    expect(valuesOf(lookups)).toEqual(['7', ...upTo(100)]);
    expect([memtable.memoryBytes, memtable.entryCount]).toEqual([0, 0]);
    const closed = expect.objectContaining({ code: 'CLOSED' });
    await expect(view.next()).rejects.toThrow(closed);
    expect(() => view.seek(new Range(), ALL_FAMILIES)).toThrow(closed);
    expect(() => view.fork()).toThrow(closed);
    expect(() => memtable.source()).toThrow(closed);
    expect(() => memtable.insert(numbered(1))).toThrow(closed);
  });

  test('a read before any seek is an error', async () => {
    await expect(create().source().next()).rejects.toThrow('sought before it is read');
  });

  test.for([
    ['negative', ROW, -1],
    ['past the end', END, 2 ** 31 - 1],
    ['out of order', VALUE, 0],
  ] as const)('a batch with an offset that is %s is refused whole', async ([, word, offset]) => {
    const batch = numbered(40);
    batch.index[39 * STRIDE + word] = offset;
    const memtable = create();
    expect(() => memtable.insert(batch)).toThrow(expect.objectContaining({ kind: 'invalid' }));
    memtable.insert(numbered(2));
    expect(valuesOf(await scan(memtable.source()))).toEqual(upTo(2));
  });

  for (const seed of seedsToRun(1)) {
    test.for(Object.keys(SHAPES))(
      `scans match a sorted array while inserts go on: %s (seed ${seed})`,
      async (shape) => {
        const random = new SeededRandom(seed);
        const memtable = create();
        let model: Entry[] = [];
        const someKey = () =>
          random.chance(0.7) ? random.pick(model).key : SHAPES[shape](random, random.below(modelSize));
        const scans = [];

        while (model.length < modelSize) {
          const added = Array.from({ length: 1 + random.below(modelSize / 3) }, (_, i) => ({
            key: SHAPES[shape](random, model.length + i),
            value: String(model.length + i),
          }));
          memtable.insert(random.chance(0.5) ? batchOf(added) : scatteredBatchOf(added));
          model = sorted([...added.reverse(), ...model]);

          const range = randomRange(random, someKey);
          const source = memtable.source();
          source.seek(range, ALL_FAMILIES);
          scans.push({ source, expected: within(model, range), read: [] as EntryBatch[] });
          for (const { source, read } of scans) read.push((await source.next()) ?? EntryBatch.EMPTY);
        }
        for (const { source, expected, read } of scans) {
          expect(valuesOf([...read, ...(await drain(source))]).join()).toBe(expected.map(({ value }) => value).join());
        }

        const view = memtable.source();
        expect(valuesOf(await scan(view)).join()).toBe(model.map(({ value }) => value).join());
        for (let i = 0; i < 10; i++) {
          const key = someKey();
          const range = new Range(key, key);
          expect(lines(entriesOf(...(await scan(view, range))))).toEqual(lines(within(model, range)));
        }
        expect(memtable.entryCount).toBe(model.length);
      },
    );
  }
});
