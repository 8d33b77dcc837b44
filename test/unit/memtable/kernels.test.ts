import { afterEach, describe, expect, test } from 'vitest';
import { concatBytes } from '../../../lib/base/bytes.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { Key, MAX_TIMESTAMP, MIN_TIMESTAMP } from '../../../lib/data/key.ts';
import { loadZstd } from '../../../lib/rfile/codecs/zstd.ts';
import { DataBlockEncoder, decodeDataBlock } from '../../../lib/rfile/format/data-block.ts';
import { useKernels } from '../../../lib/rfile/kernels.ts';
import { RFileWriter } from '../../../lib/rfile/writer.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { addonName, addonPath, addonUnderTest } from './addon-under-test.ts';

function someKeys(random: SeededRandom, count: number) {
  const field = () =>
    concatBytes([new Uint8Array(random.pick([0, 0, 2, 15, 200])), random.bytes(random.pick([0, 0, 1, 17]))]);
  const pools = Array.from({ length: 4 }, () => Array.from({ length: 1 + random.below(6) }, field));
  const timestamps = [MIN_TIMESTAMP, -129n, -112n, 0n, 127n, 128n, 2n ** 32n, 1_700_000_000_000n, MAX_TIMESTAMP];
  const key = () => new Key(...pools.map((pool) => random.pick(pool)), random.pick(timestamps), random.chance(0.2));
  return Array.from({ length: count }, key).sort((a, b) => a.compare(b));
}

function batchOf(random: SeededRandom, keys: Key[]) {
  const builder = new BatchBuilder();
  for (const key of keys) builder.addKey(key, random.bytes(random.pick([0, 1, 16, 300])));
  return builder.finish();
}

/** What `work` gives or throws, without the kernels and with them. */
async function bothWays(work) {
  const outcomes = [];
  for (const kernels of [undefined, addonUnderTest()]) {
    useKernels(kernels);
    outcomes.push(await (async () => work())().catch((error) => error.message));
  }
  return outcomes;
}

afterEach(() => useKernels(undefined));

describe.skipIf(addonPath === undefined)(`the kernels of the ${addonName}`, () => {
  test.each(seedsToRun(30))('write the same file, or refuse the same keys (seed %i)', async (seed) => {
    const random = new SeededRandom(seed);
    const keys = someKeys(random, 400);
    if (seed % 5 === 0) keys.splice(random.below(400), 0, random.pick(keys));
    const batches = [batchOf(random, keys.slice(0, 150)), batchOf(random, keys.slice(150))];
    const blockBytes = random.pick([1, 700, 100_000]);
    const [plain, native] = await bothWays(async () => {
      const writer = await RFileWriter.create({ codec: 'none', blockBytes });
      for (const batch of batches) writer.append(batch);
      writer.finish();
      return Buffer.concat(writer.takeOutput()).toString('base64');
    });
    expect(native).toBe(plain);
  });

  test.each(seedsToRun(30))('read a block alike, whole or damaged (seed %i)', async (seed) => {
    const random = new SeededRandom(seed);
    const batch = batchOf(random, someKeys(random, 12));
    const encoder = new DataBlockEncoder();
    for (let entry = 0; entry < batch.count; entry++) {
      encoder.compare(batch, entry);
      encoder.add(batch, new DataView(batch.bytes.buffer), entry);
    }
    const whole = encoder.output.written;
    const index = new Int32Array(batch.index.length);
    expect(addonUnderTest().decodeBlock(whole, new Uint8Array(batch.bytes.length), index)).toBe(batch.bytes.length);
    expect(addonUnderTest().decodeBlock(whole, new Uint8Array(batch.bytes.length - 1), index)).toBe(-1);

    const damaged = Array.from({ length: 60 }, () =>
      whole.with(random.below(whole.length), random.pick([0, 0x80, 0x88, 0xff, random.below(256)])),
    );
    for (const raw of [whole, whole.subarray(0, random.below(whole.length)), ...damaged]) {
      const [plain, native] = await bothWays(() => {
        const { bytes, index } = decodeDataBlock(raw, batch.count);
        return `${Buffer.from(bytes).toString('hex')} ${index}`;
      });
      expect(native).toBe(plain);
    }
    for (const count of [batch.count - 1, batch.count + 1]) {
      const [plain, native] = await bothWays(() => decodeDataBlock(whole, count).count);
      expect(plain).toBeTypeOf('string');
      expect(native).toBe(plain);
    }
  });

  test.for(seedsToRun(10))(
    'expand any block as the portable zstd does, and survive damage (seed %i)',
    async (seed, context) => {
      if (!addonUnderTest().hasZstd()) context.skip('The system has no zstd library');
      const [portable, native] = await bothWays(loadZstd);
      const random = new SeededRandom(seed);
      const words = Array.from({ length: 1 + random.below(40) }, () => random.bytes(1 + random.below(60)));
      const raw = concatBytes(Array.from({ length: random.pick([1, 30, 6000]) }, () => random.pick(words)));
      const stored = native.compress(raw);
      expect(Buffer.compare(portable.decompress(stored, raw.length), raw)).toBe(0);
      expect(Buffer.compare(native.decompress(portable.compress(raw), raw.length), raw)).toBe(0);
      expect(() => native.decompress(stored.subarray(0, -1), raw.length)).toThrow();
      for (let round = 0; round < 30; round++) {
        const output = new Uint8Array(raw.length + 64).fill(7);
        const damaged = stored.with(random.below(stored.length), random.below(256));
        await (async () => native.decompress(damaged, raw.length, output))().catch((error) =>
          expect(error.code).toBe('CORRUPT'),
        );
        expect(output.subarray(raw.length)).toEqual(new Uint8Array(64).fill(7));
      }
    },
  );

  test('refuse a run that starts outside its batch or its block', () => {
    const random = new SeededRandom(1);
    const { bytes, index } = batchOf(random, someKeys(random, 3));
    for (const [entry, length] of [
      [0, 0],
      [4, 0],
      [1, -1],
      [1, 101],
    ]) {
      const run = Int32Array.of(entry, length, 0, 1000, 1000);
      expect(() => addonUnderTest().encodeRun(bytes, index, new Uint8Array(100), run)).toThrow('starts outside');
    }
  });

  test("and the portable zstd each expand the other's output, and never past the size", async (context) => {
    if (!addonUnderTest().hasZstd()) context.skip('The system has no zstd library');
    const [portable, native] = await bothWays(loadZstd);
    const random = new SeededRandom(1);
    for (const raw of [new Uint8Array(1), random.bytes(70_000), new Uint8Array(5_000_000)]) {
      expect(Buffer.compare(native.decompress(portable.compress(raw), raw.length), raw)).toBe(0);
      expect(Buffer.compare(portable.decompress(native.compress(raw), raw.length), raw)).toBe(0);
      expect(() => native.decompress(native.compress(raw), raw.length - 1, new Uint8Array(raw.length))).toThrow();
    }
  });
});
