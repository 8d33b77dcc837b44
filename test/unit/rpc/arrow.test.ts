import { Dictionary, Float64, Int32, LargeUtf8, tableFromIPC, tableToIPC, Utf8 } from 'apache-arrow';
import { expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { CumuloError } from '../../../lib/base/errors.ts';
import { atOnce } from '../../../lib/base/runtime/steps.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { decodeBatch, encodeBatches } from '../../../lib/data/batch-codec.ts';
import { Mutation } from '../../../lib/data/mutation.ts';
import { entryPieces } from '../../../tserver-fargate/carriers/arrow/entries.ts';
import { openMutations } from '../../../tserver-fargate/carriers/arrow/mutations.ts';
import { arrowStream } from '../../support/arrow.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const writeEntries = (entries, json) => [...entryPieces(entries, json)].at(-1);

function readMutations(stream) {
  const { json, encode } = openMutations(stream);
  return { json, mutations: atOnce(encode(() => {})) };
}

const UPDATES = {
  row: ['a', 'a', 'é'],
  family: ['f', 'g', ''],
  visibility: ['x|y', '', ''],
  timestamp: [-5n, null, 2n ** 62n],
  value: [Uint8Array.of(255, 0), null, toBytes('v'.repeat(500))],
  deleted: [false, true, null],
  continues: [false, true, false],
};

test('records are the updates of the same mutations as the client sends', () => {
  const builder = new BatchBuilder();
  for (let batch = 0; batch < 2; batch++) {
    const first = new Mutation('a').put('f', '', Uint8Array.of(255, 0), { visibility: 'x|y', timestamp: -5n });
    first.putDelete('g', '').appendTo(builder);
    new Mutation('é').put('', '', 'v'.repeat(500), { timestamp: 2n ** 62n }).appendTo(builder);
  }
  const { mutations, json } = readMutations(arrowStream({ table: 't' }, [UPDATES, UPDATES], { row: new LargeUtf8() }));
  expect(mutations).toEqual(encodeBatches([builder.finish()]));
  expect(toText(json)).toBe('{"table":"t"}');
});

test.each(seedsToRun(3))('entries come back from Arrow as they went in, with no hidden ones (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const builder = new BatchBuilder();
  const field = () => random.bytes(random.pick([0, 1, 3, 4, 9, 160, 161, 700]));
  for (let n = 50 * (seed - 1); n > 0; n--) {
    builder.add(field(), field(), field(), field(), field(), new BigInt64Array(random.bytes(8).buffer)[0], 0);
  }
  const entries = builder.finish().filter(() => random.chance(0.7));
  const stream = writeEntries(entries, '{}');
  expect(tableFromIPC(stream).numRows).toBe(entries.count);
  expect(readMutations(stream).mutations).toEqual(encodeBatches([entries]));
  expect(stream).toEqual(writeEntries(decodeBatch(encodeBatches([entries])), '{}'));
});

test.each([
  [{ row: ['a'], visiblity: ['x'] }, {}, 'no column "visiblity"'],
  [{ row: ['a', 'b'], visibility: ['x', null] }, {}, 'visibility holds a null'],
  [{ row: ['a', 'b'], value: [Uint8Array.of(1), null] }, {}, 'value holds a null'],
  [{ family: ['f'] }, {}, 'need the column row'],
  [{ row: ['a'], value: [1.5] }, { value: new Float64() }, 'value must be binary or UTF-8, not FloatingPoint'],
  [{ row: ['a'], timestamp: [1] }, { timestamp: new Int32() }, 'timestamp must be int64, not Int32'],
  [{ row: ['a'] }, { row: new Dictionary(new Utf8(), new Int32()) }, 'not Dictionary'],
])('%j is refused', (columns, types, message) => {
  expect(() => readMutations(arrowStream({}, [columns], types))).toThrow(message);
});

test("Arrow's file format, and more record batches than the limit, are refused", () => {
  const stream = arrowStream({}, [{ row: ['a'] }]);
  expect(() => readMutations(tableToIPC(tableFromIPC(stream), 'file'))).toThrow('streaming format');
  const schemaEnd = 8 + Buffer.from(stream).readInt32LE(4);
  const many = Buffer.concat([stream.subarray(0, schemaEnd), ...Array(10_001).fill(stream.subarray(schemaEnd, -8))]);
  expect(() => readMutations(many)).toThrow('10000 record batches');
});

test.each(seedsToRun(3))('a damaged stream is refused, or gives a well-formed batch (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const whole = arrowStream({ table: 't' }, [{ ...UPDATES, value: [Uint8Array.of(1), null, Uint8Array.of(2)] }]);
  let refused = 0;
  for (let round = 0; round < 3000; round++) {
    const damaged = Buffer.from(random.chance(0.1) ? whole.subarray(0, 4 + random.below(whole.length)) : whole);
    for (let wounds = 1 + random.below(3); wounds > 0; wounds--) {
      const word = random.pick([-1, 0, 1, 2 ** 31 - 1, -(2 ** 31), 1_999_999, random.below(whole.length)]);
      damaged.writeInt32LE(word, random.below(damaged.length >> 2) * 4);
    }
    let mutations: Uint8Array;
    try {
      ({ mutations } = readMutations(damaged));
    } catch (error) {
      expect(error).toBeInstanceOf(CumuloError);
      refused++;
      continue;
    }
    expect(decodeBatch(mutations).count).toBeLessThanOrEqual(3);
  }
  expect(refused).toBeGreaterThan(1000);
});
