import { expect, test } from 'vitest';
import { range } from '../../../compat/bridge/api/data.ts';
import { rangeList } from '../../../compat/bridge/api/range-list.ts';
import { framed, PROTOCOLS, reading } from '../../../compat/thrift/protocols.ts';
import { list } from '../../../compat/thrift/types.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

const TIMESTAMPS = [0n, 1n, -1n, 2n ** 31n, -(2n ** 32n), 1_700_000_000_000n, 2n ** 63n - 1n, -(2n ** 63n)];

function someRange(random) {
  const field = () => random.bytes(random.pick([0, 0, 1, 3, 127, 128, 300, random.chance(0.1) ? 16_384 : 2]));
  const key = () => new Key(field(), field(), field(), field(), random.pick(TIMESTAMPS));
  const [start, end] = [key(), key()].sort((a, b) => a.compare(b));
  const options = { startInclusive: start.compare(end) === 0 || random.chance(0.5), endInclusive: random.chance(0.5) };
  return new Range(random.chance(0.1) ? undefined : start, random.chance(0.1) ? undefined : end, options);
}

function outcomeOf(read) {
  try {
    return read().toArray().map(String);
  } catch {
    return 'refused';
  }
}

test.each(seedsToRun(20))('ranges are read as the codec reads them, whole or damaged (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  for (let round = 0; round < 50; round++) {
    const protocol = random.chance(0.9) ? PROTOCOLS.compact : PROTOCOLS.binary;
    const ranges = Array.from({ length: random.below(4) }, () => someRange(random));
    let message = framed(protocol, (output) => list(range).write(output, ranges)).subarray(4);
    const input = () => ({ protocol: reading(protocol, message), elements: 0 });
    const quickly = () => outcomeOf(() => rangeList(range).read(input()));
    expect(quickly()).toEqual(RangeList.of(ranges).toArray().map(String));

    if (random.chance(0.5)) message = message.subarray(0, random.below(message.length));
    else message[Math.max(0, message.length - 1 - random.below(30))] = random.below(256);
    expect(quickly()).toEqual(outcomeOf(() => RangeList.of(list(range).read(input()))));
  }
});
