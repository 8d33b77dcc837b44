import { describe, expect, test } from 'vitest';
import { STRIDE } from '../../../lib/data/batch.ts';
import { batchOf, randomKey } from '../../support/entry-model.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';
import { addonName, addonPath, addonUnderTest } from './addon-under-test.ts';

const REQUEST_WORDS = 27;
const refusal = expect.objectContaining({ code: 'INVALID_ARGUMENT' });

function filledMap(random: SeededRandom) {
  const addon = addonUnderTest();
  const map = addon.create();
  const { bytes, index } = batchOf(Array.from({ length: 500 }, () => ({ key: randomKey(random), value: 'value' })));
  addon.insert(map, bytes, index);
  return { addon, map };
}

function detached<T extends Uint8Array | Int32Array>(array: T) {
  structuredClone(array.buffer, { transfer: [array.buffer] });
  return array;
}

describe.skipIf(addonPath === undefined)(`the addon of the ${addonName}`, () => {
  test('refuses a value of the wrong type in any position', () => {
    const { addon, map } = filledMap(new SeededRandom(1));
    const calls = {
      insert: [map, new Uint8Array(1), new Int32Array(STRIDE)],
      read: [map, new Int32Array(REQUEST_WORDS), new Uint8Array(1), new Uint8Array(1), new Int32Array(STRIDE)],
      memoryBytes: [map],
      free: [map],
    };
    const wrong = [
      undefined,
      null,
      1,
      1n,
      'map',
      {},
      [],
      () => {},
      new ArrayBuffer(8),
      new Float32Array(REQUEST_WORDS),
    ];
    for (const [name, good] of Object.entries(calls)) {
      expect(() => addon[name]()).toThrow(refusal);
      for (const [position, value] of good.entries()) {
        const ofOtherTypes = good.filter((other) => Object.getPrototypeOf(other) !== Object.getPrototypeOf(value));
        for (const bad of [...wrong, ...ofOtherTypes]) {
          expect(() => addon[name](...good.with(position, bad))).toThrow(refusal);
        }
      }
      expect(() => addon[name](...good)).not.toThrow();
    }
  });

  test('refuses a freed map', () => {
    const { addon, map } = filledMap(new SeededRandom(1));
    addon.free(map);
    addon.free(map);
    const [bytes, words] = [new Uint8Array(1), new Int32Array(REQUEST_WORDS)];
    expect(() => addon.memoryBytes(map)).toThrow('has been freed');
    expect(() => addon.insert(map, bytes, words)).toThrow('has been freed');
    expect(() => addon.read(map, words, bytes, bytes, words)).toThrow('has been freed');
  });

  test('takes a detached array as an empty one', () => {
    const { addon, map } = filledMap(new SeededRandom(1));
    const gone = detached(new Uint8Array(100));
    expect(() => addon.insert(map, gone, Int32Array.of(0, 9, 9, 9, 9, 9, 0, 0, 0))).toThrow(refusal);
    expect(() => addon.insert(map, gone, new Int32Array(STRIDE))).not.toThrow();
    expect(() => addon.read(map, detached(new Int32Array(REQUEST_WORDS)), gone, gone, new Int32Array(0))).toThrow(
      refusal,
    );
  });

  test.for(seedsToRun(2))('any request is answered within its arrays, or refused (seed %i)', (seed) => {
    const random = new SeededRandom(seed);
    const { addon, map } = filledMap(random);
    const word = () => random.pick([-(2 ** 31), -2, -1, 0, 1, 2, random.below(70), 500, 2 ** 31 - 1]);
    const bound = () => [random.below(3), 0, 1, 2, 2, 3, 3, word(), word(), word()];
    const outcomes = new Set();
    for (let i = 0; i < 2000; i++) {
      const request = Int32Array.of(random.pick([-1, 0, 3]), 0, word(), 500, 99, 999, 999, ...bound(), ...bound());
      for (let changes = random.below(4); changes > 0; changes--) request[random.below(REQUEST_WORDS)] = word();
      // The second half of each array is not handed over, and must stay as it is.
      const [size, words] = [random.below(200), random.below(5 * STRIDE)];
      const [bytes, index] = [new Uint8Array(2 * size), new Int32Array(2 * words)];
      try {
        const count = addon.read(map, request, random.bytes(4), bytes.subarray(0, size), index.subarray(0, words));
        outcomes.add(count < 0 ? 'too small' : count === 0 ? 'nothing' : 'entries');
      } catch (error) {
        outcomes.add(error.code);
      }
      if (bytes.subarray(size).some(Boolean) || index.subarray(words).some(Boolean)) outcomes.add('overrun');
    }
    expect(outcomes).toEqual(new Set(['entries', 'nothing', 'too small', 'INVALID_ARGUMENT']));
  });
});
