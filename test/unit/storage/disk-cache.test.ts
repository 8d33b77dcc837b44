import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sumOf } from '../../../lib/base/collections.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { createMemoryStorage } from '../../../lib/storage/memory/index.ts';
import { withDiskCache } from '../../../lib/storage/wrappers/disk-cache.ts';
import { withCounting } from '../../support/counting.ts';
import { failure, inPieces, noise, sameBytes } from '../../support/port-contract.ts';
import { scratchFolder } from '../../support/port-contract-local.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

async function cached(maxBytes = 10 * MiB, folder = scratchFolder()) {
  const { objects: below, usage } = withCounting(createMemoryStorage(systemRuntime()));
  const cache = await withDiskCache(below, { folder, maxBytes, caches: (name) => name !== 'uncached' });
  const files = () => readdirSync(folder).map((name) => join(folder, name));
  return { cache, below, folder, files, gets: () => usage().s3Get };
}

test('what was put is read without the store below, unless it is not to be cached', async () => {
  const { cache, gets } = await cached();
  const bytes = noise(2 * MiB + 77);
  await cache.putIfAbsent('a', inPieces(bytes, 100_000));
  await cache.putIfAbsent('uncached', noise(5));
  for (const [start, end] of [
    [0, bytes.length],
    [MiB - 5, MiB + 5],
    [bytes.length - 1, bytes.length],
  ]) {
    expect(sameBytes(await cache.get('a', start, end - start), bytes.subarray(start, end))).toBe(true);
  }
  await cache.get('uncached', 0, 5);
  expect([cache.hits, cache.misses, gets().requests]).toEqual([3, 0, 1]);
});

test('a miss is one get of the same range, shared by those who miss together, and then a hit', async () => {
  const { cache, below, gets } = await cached();
  await below.putIfAbsent('a', noise(1000));
  await Promise.all([cache.get('a', 100, 200), cache.get('a', 100, 200), cache.get('a', 100, 200)]);
  expect(gets()).toMatchObject({ requests: 1, bytes: 200 });
  await cache.get('a', 50, 400);
  expect(await cache.get('a', 60, 380)).toEqual(noise(1000).subarray(60, 440));
  expect(gets()).toMatchObject({ requests: 2, bytes: 600 });
  expect([cache.hits, cache.misses]).toEqual([3, 2]);
});

test('the least recently used bytes make room', async () => {
  const { cache } = await cached(200 * KiB);
  for (const name of ['a', 'b']) await cache.putIfAbsent(name, noise(100 * KiB));
  await cache.get('a', 0, 1);
  await cache.putIfAbsent('c', noise(100 * KiB));
  for (const name of ['a', 'c']) await cache.get(name, 0, 1);
  expect(cache.misses).toBe(0);
  await cache.get('b', 0, 1);
  expect(cache.misses).toBe(1);
});

test('a put that loses or fails leaves nothing, and a delete or an eviction frees the room', async () => {
  const { cache, below, files } = await cached();
  await below.putIfAbsent('a', noise(10, 1));
  expect(await cache.putIfAbsent('a', noise(2 * MiB, 2))).toBe(false);
  async function* failing() {
    yield noise(2 * MiB);
    throw new Error('Cancelled');
  }
  await expect(cache.putIfAbsent('b', failing())).rejects.toThrow('Cancelled');
  expect(files()).toEqual([]);
  expect(await cache.get('a', 0, 10)).toEqual(noise(10, 1));
  await cache.putIfAbsent('b', noise(10));
  expect(files()).toHaveLength(2);
  cache.evict('b');
  await Promise.allSettled([cache.get('a', 0, 10), cache.delete(['a'])]);
  expect(files()).toEqual([]);
  await expect(cache.get('a', 0, 10)).rejects.toMatchObject(failure('OBJECT_MISSING'));
});

test("it starts empty, and leaves others' files alone", async () => {
  const first = await cached();
  await first.cache.putIfAbsent('a', noise(10));
  writeFileSync(join(first.folder, 'notes.txt'), '');
  expect((await cached(MiB, first.folder)).files()).toEqual([join(first.folder, 'notes.txt')]);
});

test('a disk that takes nothing fails no call, and is used again when it recovers', async () => {
  const folder = join(scratchFolder(), 'cache');
  writeFileSync(folder, 'a file in the way');
  const { cache } = await cached(MiB, folder);
  expect(await cache.putIfAbsent('a', noise(100))).toBe(true);
  expect(await cache.get('a', 0, 100)).toEqual(noise(100));
  rmSync(folder);
  for (let i = 0; i < 3; i++) await cache.get('a', 0, 100);
  expect([cache.hits, cache.misses]).toEqual([1, 3]);
});

test.each(seedsToRun(4))('reads are right and the bound holds while its files are damaged (seed %i)', async (seed) => {
  const random = new SeededRandom(seed);
  const maxBytes = 300 * KiB;
  const { cache, files, gets } = await cached(maxBytes);
  const contents = [0, 1, 2].map((i) => noise(150 * KiB + i, i));
  await Promise.all(contents.map((bytes, i) => cache.putIfAbsent(`f${i}`, bytes)));
  const read = async () => {
    const i = random.below(3);
    const [offset, length] = [random.below(100 * KiB), 1 + random.below(random.pick([100, 50 * KiB]))];
    expect(sameBytes(await cache.get(`f${i}`, offset, length), contents[i].subarray(offset, offset + length))).toBe(
      true,
    );
  };
  for (let step = 0; step < 60; step++) {
    await Promise.all([read(), read(), read()]);
    expect(sumOf(files(), (path) => statSync(path).size)).toBeLessThanOrEqual(maxBytes);
    const path = random.pick(files());
    const bytes = readFileSync(path);
    const at = random.below(bytes.length);
    const harms = [
      () => rmSync(path),
      () => truncateSync(path, at),
      () =>
        writeFileSync(
          path,
          bytes.map((byte, j) => (j === at ? byte ^ 1 : byte)),
        ),
      () => cache.evict(`f${random.below(3)}`),
    ];
    if (random.chance(0.4)) random.pick(harms)();
  }
  expect(cache.misses).toBe(gets().requests);
  expect(Math.min(cache.hits, cache.misses)).toBeGreaterThan(10);
});
