import { expect, test } from 'vitest';
import { concatBytes, toBytes } from '../../../lib/base/bytes.ts';
import type { EntryBatch } from '../../../lib/data/batch.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_FAMILIES, type EntrySource, type FamilySelection } from '../../../lib/iterators/contract.ts';
import { MergingIterator } from '../../../lib/iterators/system/merge.ts';
import {
  awkwardBytes,
  batchOf,
  drain,
  type Entry,
  entriesOf,
  lines,
  modelOrder,
  randomKey,
  randomRange,
  scan,
  scatteredBatchOf,
  sorted,
  valuesOf,
  within,
} from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

/** Given a generator, it returns batches of uneven sizes, some empty and some scattered in memory. */
class ArraySource implements EntrySource {
  families: FamilySelection | undefined;
  private rest: Entry[] = [];

  constructor(
    private readonly entries: readonly Entry[],
    private readonly random?: SeededRandom,
  ) {}

  seek(range: Range, families: FamilySelection) {
    this.rest = within(this.entries, range);
    this.families = families;
  }

  async next() {
    if (this.rest.length === 0) return undefined;
    const taken = this.rest.splice(0, this.random?.pick([0, 1, 3, 40]) ?? this.rest.length);
    return this.random?.chance(0.5) ? scatteredBatchOf(taken) : batchOf(taken);
  }

  fork() {
    return new ArraySource(this.entries, this.random);
  }
}

const sourceOf = (rows: Iterable<string>, tag = '') =>
  new ArraySource([...rows].map((row) => ({ key: new Key(row), value: row + tag })));

test('no sources, or only empty ones, give nothing', async () => {
  expect(await scan(new MergingIterator([]))).toEqual([]);
  expect(await scan(new MergingIterator([sourceOf(''), sourceOf('')]))).toEqual([]);
});

test('of identical keys, those of an earlier source come first', async () => {
  const merged = new MergingIterator([sourceOf('bbc', '0'), sourceOf('ab', '1'), sourceOf('bc', '2')]);
  expect(valuesOf(await scan(merged))).toEqual(['a1', 'b0', 'b0', 'b1', 'b2', 'c0', 'c2']);
});

test('every source is told of the families', () => {
  const sources = [sourceOf('a'), sourceOf('b')];
  const selection = { families: [toBytes('f')], inclusive: true };
  new MergingIterator(sources).seek(new Range(), selection);
  expect(sources.map(({ families }) => families)).toEqual([selection, selection]);
});

test('batches start small after each seek, and grow', async () => {
  const rows = Array.from({ length: 200 }, (_, i) => String(i).padStart(3, '0'));
  const merged = new MergingIterator([sourceOf(rows), sourceOf(rows)]);
  for (const _ of ['first seek', 'second seek']) {
    expect((await scan(merged)).slice(0, 3).map(({ count }) => count)).toEqual([16, 64, 256]);
  }
});

test('a fork reads on its own', async () => {
  const merged = new MergingIterator([sourceOf('ab'), sourceOf('cd')]);
  merged.seek(new Range(), ALL_FAMILIES);
  const first = (await merged.next()) as EntryBatch;
  expect(valuesOf(await scan(merged.fork(), new Range('b', 'c')))).toEqual(['b', 'c']);
  expect(valuesOf([first, ...(await drain(merged))])).toEqual(['a', 'b', 'c', 'd']);
});

test("a source's failure is the merge's failure, not a shorter result", async () => {
  const broken = Object.assign(sourceOf('b'), { next: () => Promise.reject(new Error('block is damaged')) });
  await expect(scan(new MergingIterator([sourceOf('ac'), broken]))).rejects.toThrow('block is damaged');
});

test.for(seedsToRun(10))('the merge equals a sorted array, through seeks in any direction (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  // Rows of about six bytes, the length that the merge compares as a number.
  const stem = toBytes(random.pick(['', 'five5', 'longer than six']));
  const keys = Array.from({ length: 80 }, () => randomKey(random, concatBytes([stem, awkwardBytes(random, 2)])));
  const runs = Array.from({ length: 1 + (seed % 6) }, (_, run) =>
    sorted(Array.from({ length: random.below(100) }, (_, i) => ({ key: random.pick(keys), value: `${run}.${i}` }))),
  );
  const model = sorted(runs.flat());
  const merged = new MergingIterator(runs.map((run) => new ArraySource(run, random)));

  for (let round = 0; round < 6; round++) {
    const range = round === 0 ? new Range() : randomRange(random, () => random.pick(keys));
    const expected = within(model, range);
    merged.seek(range, ALL_FAMILIES);
    expect(merged.frontier()).toBeUndefined();

    const batches: EntryBatch[] = [];
    let count = 0;
    for (let batch = await merged.next(); batch !== undefined; batch = await merged.next()) {
      batches.push(batch);
      count += batch.count;
      if (count < expected.length) expect(modelOrder(merged.frontier() as Key, expected[count].key)).toBeLessThan(1);
    }
    expect(lines(entriesOf(...batches))).toEqual(lines(expected));

    // Leave a scan half done, for the next seek to forget.
    merged.seek(new Range(), ALL_FAMILIES);
    await merged.next();
  }
});

test.for(seedsToRun(10))('long runs of one source are merged as single entries are (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const rows = [[], [], []];
  // A run may begin with the row at which another ends.
  for (let run = 0, row = 100_000; run < 40; run++) {
    const source = random.pick(rows);
    for (let left = random.pick([1, 16, 127, 128, 129, 144, 145, 600]); left > 0; left--) {
      row += random.below(2);
      source.push(`${row}`);
    }
  }
  const batches = await scan(new MergingIterator(rows.map((each, age) => sourceOf(each, `${age}`))));
  expect(valuesOf(batches)).toEqual(rows.flatMap((each, age) => each.map((row) => row + age)).sort());
});
