import { beforeAll, expect, test } from 'vitest';
import { toBytes } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_FAMILIES } from '../../../lib/iterators/contract.ts';
import { BLOCK_OVERHEAD_BYTES, BlockCache } from '../../../lib/rfile/cache.ts';
import { RFileReader } from '../../../lib/rfile/reader.ts';
import { memoryFile, ROW_BLOOM, rowName, scan, writeBytes } from './support.ts';

const ROWS = 5000;
const only = (family) => ({ families: [toBytes(family)], inclusive: true });
// The even rows exist.
const row = (i) => Range.exact(rowName(2 * i));
const files = {};

beforeAll(async () => {
  const value = new Uint8Array(1000);
  const big = Array.from({ length: ROWS }, (_, i) => ({ key: new Key(rowName(2 * i), 'big', '', '', 1), value }));
  const both = big.flatMap((entry) => [entry, { key: new Key(entry.key.row, 'small', '', '', 1), value: 's' }]);
  const options = { codec: 'none', blockBytes: 10_000 };
  files.plain = await writeBytes(big, options);
  files.deep = await writeBytes(big, { ...options, indexBlockBytes: 200 });
  files.filtered = await writeBytes(big, { ...options, bloom: ROW_BLOOM });
  files.grouped = await writeBytes(both, { ...options, groups: { small: [toBytes('small')] } });
});

async function open(name, options) {
  const file = memoryFile(files[name], name);
  const reader = await RFileReader.open(file, options);
  const [opening] = file.reads.splice(0, 1);
  return { file, reader, opening, reads: file.reads };
}

async function count(source, range = new Range(), families = ALL_FAMILIES) {
  source.seek(range, families);
  let entries = 0;
  for (let batch = await source.next(); batch !== undefined; batch = await source.next()) entries += batch.count;
  return entries;
}

test('opening takes one read, and leaves the bloom filter for later', async () => {
  const indexCache = new BlockCache(MiB);
  const { reader, reads } = await open('filtered', { indexCache });
  expect(reads).toEqual([]);
  await count(reader.source());
  expect(indexCache.usedBytes).toBe(0);
});

test('with a cached index, a lookup of any row takes one read of one block', async () => {
  const { reader, reads } = await open('deep', { indexCache: new BlockCache(MiB) });
  await reader.sampleIndex({});
  reads.length = 0;
  for (let i = 0; i < 300; i++) expect(await count(reader.source(), row(i))).toBe(1);
  expect(reads).toHaveLength(300);
  expect(Math.max(...reads.map(({ length }) => length))).toBeLessThan(12_000);
});

test('ascending lookups read each block once, with no data cache', async () => {
  const { reader, reads } = await open('plain');
  const source = reader.source();
  for (let i = 0; i < 100; i++) expect(await count(source, row(i))).toBe(1);
  expect(reads).toHaveLength(10);
});

test('a scan reads each byte once, in reads that grow to 1 MiB, one of them ahead', async () => {
  const { file, reader, reads } = await open('plain');
  const source = reader.source();
  source.seek(new Range(), ALL_FAMILIES);
  await source.next();
  expect(reads).toHaveLength(1);
  await source.next();
  expect(reads).toHaveLength(3);
  while ((await source.next()) !== undefined);
  expect(reads.length).toBeLessThan(15);
  expect(Math.max(...reads.map(({ length }) => length))).toSatisfy((most) => most > MiB / 2 && most <= MiB);
  expect(sumOf(reads, ({ length }) => length)).toBeLessThan(file.size);
});

test('a scan reads no block past its range', async () => {
  const { reader, reads } = await open('plain');
  expect(await count(reader.source(), new Range(rowName(2000), rowName(3998)))).toBe(1000);
  const blocks = (await reader.sampleIndex({})).slice(100, 200);
  expect(sumOf(reads, ({ length }) => length)).toBe(sumOf(blocks, ({ bytes }) => bytes + 4));
});

test.each([
  ['named', only('small')],
  ['left over', { families: [toBytes('big')], inclusive: false }],
])('a small group that is %s takes under a tenth of the file', async (_, families) => {
  const { file, reader, opening, reads } = await open('grouped');
  expect(await count(reader.source(), new Range(), families)).toBe(ROWS);
  expect(sumOf([opening, ...reads], ({ length }) => length)).toBeLessThan(file.size / 10);
});

test('a bloom filter spares the read for 99% of absent rows, and is sized to its keys', async () => {
  const { reader, reads } = await open('filtered');
  expect((await reader.describe()).bloom.bits).toBeLessThan(ROWS * 12);
  reads.length = 0;
  for (let i = 0; i < ROWS; i++) await count(reader.source(), Range.exact(rowName(2 * i + 1)));
  expect(reads.length).toBeLessThan(ROWS / 100);
});

test('a bloom filter that would not stay in the cache is left alone', async () => {
  const { reader, reads } = await open('filtered', { indexCache: new BlockCache(1000) });
  expect(await count(reader.source(), row(5))).toBe(1);
  expect(reads).toHaveLength(1);
});

test('a cache shares one load among concurrent lookups, counts its bytes and keeps to its bound', async () => {
  const dataCache = new BlockCache(100_000);
  const { reader, reads } = await open('plain', { dataCache });
  await Promise.all([1, 2, 3].map((i) => count(reader.source(), row(i))));
  await count(reader.source(), row(4));
  expect([reads.length, dataCache.misses, dataCache.hits]).toEqual([1, 1, 3]);
  expect(dataCache.usedBytes).toBe(10 * (10 + 3 + 1000 + 36) + BLOCK_OVERHEAD_BYTES);

  await count(reader.source({}));
  expect(dataCache.misses).toBe(1);
  await count(reader.source());
  expect(dataCache.usedBytes).toSatisfy((bytes) => bytes > 80_000 && bytes <= 100_000);
  reads.length = 0;
  await count(reader.source(), row(ROWS - 1));
  expect(reads).toEqual([]);
});

test.each(['deep', 'grouped', 'filtered'])(
  'failed reads pass through unchanged, and trying again loses nothing (%s)',
  async (name) => {
    const { file, reader } = await open(name, { dataCache: new BlockCache(MiB) });
    const range = name === 'filtered' ? row(9) : new Range(rowName(100), rowName(900));
    const expected = await scan((await open(name)).reader.source(), range);
    const failure = new Error('throttled');
    const { read } = file;
    const tried = new Set();
    file.read = async (offset, length) => {
      if (tried.has(offset)) return read(offset, length);
      tried.add(offset);
      throw failure;
    };
    const source = reader.source();
    let failures = 0;
    const next = () =>
      source.next().catch((error) => {
        expect(error).toBe(failure);
        failures++;
        return next();
      });
    expect(await scan({ seek: (...args) => source.seek(...args), next }, range)).toEqual(expected);
    expect(failures).toBeGreaterThan(0);
  },
);
