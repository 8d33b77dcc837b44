import { expect, test } from 'vitest';
import { concatBytes, toHex, toLatin1 } from '../../../lib/base/bytes.ts';
import { hasCode } from '../../../lib/base/errors.ts';
import { END, EntryBatch, FLAGS, ROW, STRIDE } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { decodeBatch, encodeBatches } from '../../../lib/data/batch-codec.ts';
import { Key } from '../../../lib/data/key.ts';
import { awkwardBytes, batchOf, entriesOf, lines, scatteredBatchOf, TIMESTAMPS } from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

function randomBatch(random: SeededRandom, count: number) {
  const builder = new BatchBuilder();
  const field = () => awkwardBytes(random, random.chance(0.05) ? 200 : 3);
  for (let i = 0; i < count; i++) {
    builder.add(field(), field(), field(), field(), toHex(field()), random.pick(TIMESTAMPS), random.below(8));
  }
  return builder.finish();
}

const flagsOf = (...batches: EntryBatch[]) =>
  batches.flatMap(({ index }) => [...index.filter((_, word) => word % STRIDE === FLAGS)]);

test('the format is fixed, because logs hold it', () => {
  const keys = [new Key('r', 'f', 'q', '', 258, true), new Key('s', '', '', 'v', 258)];
  const headers = ['81 0101010002 0201000000000000', '00 0100000102'];
  const expected = ['02000000 14000000', ...headers, '726671 6869', '7376 6869'].join('').replaceAll(' ', '');
  expect(toHex(encodeBatches([batchOf(keys.map((key) => ({ key, value: 'hi' })))]))).toBe(expected);
});

test('no entries make a round trip', () => {
  for (const batches of [[], [EntryBatch.EMPTY]]) expect(decodeBatch(encodeBatches(batches)).count).toBe(0);
});

test.for([127, 128, 16_383, 16_384, 2 ** 21 - 1, 2 ** 21])('a field of %i bytes makes a round trip', (length) => {
  const builder = new BatchBuilder();
  builder.add('', new Uint8Array(length), '', '', '', 0n, 0);
  builder.add('next', '', '', '', 'value', 0n, 0);
  const decoded = decodeBatch(encodeBatches([builder.finish()]));
  expect(decoded.key(0).family.length).toBe(length);
  expect(lines(entriesOf(decoded.slice(1)))).toEqual(['next : [] 0 false -> value']);
});

test.for(seedsToRun(3))('any selections of batches make a round trip as one (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  for (let round = 0; round < 20; round++) {
    const whole = randomBatch(random, 12);
    const selections = [
      whole,
      whole.slice(random.below(12)),
      whole.filter(() => random.chance(0.5)),
      whole.pick(Array.from({ length: 8 }, () => random.below(12))),
      EntryBatch.EMPTY,
    ];
    const batches = Array.from({ length: 3 }, () => random.pick(selections));
    // What arrives from a socket is a Buffer at any offset.
    const decoded = decodeBatch(Buffer.concat([Buffer.of(9), encodeBatches(batches)]).subarray(1));
    expect(lines(entriesOf(decoded))).toEqual(lines(entriesOf(...batches)));
    expect(flagsOf(decoded)).toEqual(flagsOf(...batches));
  }
});

test('bytes that were filtered out never reach the encoding', () => {
  const entries = ['secret', 'a', 'secret', 'b', 'c', 'secret'].map((value) => ({ key: new Key(value), value }));
  const open = entries.filter(({ value }) => value !== 'secret');
  const filtered = batchOf(entries).filter((entry) => entries[entry].value !== 'secret');
  for (const batch of [filtered, scatteredBatchOf(open, 'secret')]) {
    expect(toLatin1(batch.bytes)).toContain('secret');
    expect(encodeBatches([batch])).toEqual(encodeBatches([batchOf(open)]));
    expect(toLatin1(encodeBatches([batch]))).not.toContain('secret');
  }
});

test('an encoding that is cut short or runs on is refused', () => {
  const encoded = encodeBatches([randomBatch(new SeededRandom(1), 4)]);
  for (let length = 0; length < encoded.length; length++) {
    expect(() => decodeBatch(encoded.subarray(0, length))).toThrow('Malformed batch of entries');
  }
  expect(() => decodeBatch(concatBytes([encoded, Uint8Array.of(0)]))).toThrow('bytes are left over');
});

test.for([
  ['its entry count does not fit its length', 'ffffffff00000000'],
  ['a field is too long', '010000000a00000000ffffffff0f00000000'],
  ['an entry runs past its end', '0100000006000000800000000000'],
])('a clear error says that %s', ([reason, hex]) => {
  expect(() => decodeBatch(Buffer.from(hex, 'hex'))).toThrow(reason);
});

test.for(seedsToRun(3))('damaged bytes give a clear error, or entries that lie within them (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const outcomes = new Set();
  for (let round = 0; round < 1000; round++) {
    const damaged = encodeBatches([randomBatch(random, 1 + random.below(3))]);
    for (let hits = 1 + random.below(4); hits > 0; hits--) {
      damaged[random.below(Math.min(damaged.length, 60))] = random.pick([0, 0x80, 0xff, random.below(256)]);
    }
    try {
      const offsets = [...decodeBatch(damaged).index.filter((_, word) => word % STRIDE >= ROW && word % STRIDE <= END)];
      const sound = offsets.every((offset, i) => offset >= (offsets[i - 1] ?? 0) && offset <= damaged.length);
      outcomes.add(sound ? 'sound' : `unsound: ${toHex(damaged)}`);
    } catch (error) {
      outcomes.add(hasCode(error, 'INVALID_ARGUMENT') ? error.message.split(':')[0] : error);
    }
  }
  expect(outcomes).toEqual(new Set(['sound', 'Malformed batch of entries']));
});
