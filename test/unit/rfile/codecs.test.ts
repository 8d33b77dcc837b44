import { expect, test } from 'vitest';
import { toText } from '../../../lib/base/bytes.ts';
import { loadCodec } from '../../../lib/rfile/codecs.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const corrupt = expect.objectContaining({ code: 'CORRUPT' });
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

test.each(['zstd', 'gz', 'none'])('%s restores any size, into memory of its own, and checks the size', async (name) => {
  const codec = await loadCodec(name);
  const noise = new SeededRandom(1).bytes(999);
  for (const size of [0, 1, 100, 100_000, name === 'zstd' ? 9_000_000 : 200_000]) {
    const raw = Buffer.alloc(size, noise);
    const stored = codec.compress(raw);
    for (const wrong of [size + 1, Math.abs(size - 1)]) expect(() => codec.decompress(stored, wrong)).toThrow(corrupt);
    if (size > 0) expect(() => codec.decompress(stored.subarray(0, -1), size)).toThrow(corrupt);
    const restored = codec.decompress(stored, size);
    stored.fill(7);
    codec.decompress(codec.compress(noise), noise.length);
    expect(Buffer.compare(restored, raw)).toBe(0);
  }
  expect(() => codec.decompress(noise, 2 ** 29)).toThrow(/decompressed size limit/);
});

test('zstd reads consecutive frames that do not state their size, as Hadoop streams them', async () => {
  const frames = hex('28b52ffd 0058 190000 616263  28b52ffd 0058 230000 7a');
  expect(toText((await loadCodec('zstd')).decompress(frames, 7))).toBe('abczzzz');
});

test.each([
  ['zstd', 'a frame that claims 2 GiB', '28b52ffd a0 00000080 010000'],
  ['zstd', 'a frame that holds more than was said', '28b52ffd 0058 030010 7a'],
  ['snappy', 'a literal whose length wraps', '00000008 00000007 08 fc faffffff 00'],
  ['snappy', 'a chunk shorter than it says', '00000008 00000003 08 00 61'],
  ['lz4', 'a match before the start', '00000008 00000005 10 61 0900 00'],
  ['lz4', 'a match past the end', '00000008 00000008 1f 61 0100 ffff00 00'],
])('%s refuses %s', async (name, _, stored) => {
  const codec = await loadCodec(name);
  expect(() => codec.decompress(hex(stored), 8)).toThrow(corrupt);
});

test.each(seedsToRun(2))(
  'damaged zstd is refused or has the right size, and harms no later call (seed %i)',
  async (seed) => {
    const random = new SeededRandom(seed);
    const codec = await loadCodec('zstd');
    const raw = Uint8Array.from({ length: 3000 }, () => random.below(5));
    const stored = codec.compress(raw);
    for (let round = 0; round < 300; round++) {
      const damaged = stored.with(random.below(random.pick([16, stored.length])), random.below(256));
      let outcome: unknown;
      try {
        outcome = codec.decompress(damaged, raw.length).length;
      } catch (error) {
        outcome = error.code;
      }
      expect([raw.length, 'CORRUPT']).toContain(outcome);
    }
    expect(codec.decompress(stored, raw.length)).toEqual(raw);
  },
);
