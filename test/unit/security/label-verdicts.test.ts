import { expect, test } from 'vitest';
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import { VISIBILITY } from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { labelEvaluator } from '../../../lib/data/visibility.ts';
import { LabelVerdicts } from '../../../lib/iterators/system/label-verdicts.ts';
import { SeededRandom, seedsToRun } from '../../support/random.ts';

function batchOf(labels) {
  const builder = new BatchBuilder();
  for (const label of labels) builder.add('r', '', '', label, 'a', 0n, 0);
  return builder.finish();
}

function visible(authorizations, labels) {
  const batch = LabelVerdicts.of(authorizations.map(toBytes)).visibleIn(batchOf(labels), true);
  return Array.from({ length: batch.count }, (_, entry) => toText(batch.field(entry, VISIBILITY)));
}

test.each(seedsToRun(2))('remembered verdicts are those of the parser, for labels a byte apart (seed %i)', (seed) => {
  const random = new SeededRandom(seed);
  const labelOf = (terms, operator) =>
    Array.from({ length: terms }, () => random.pick(['a', 'b', 'aa', 'c'])).join(operator);
  // Far more than are remembered at once, some malformed, and a few that fill or exceed the room for all.
  const labels = Array.from({ length: 20_000 }, () => {
    const label = labelOf(random.chance(0.0005) ? random.pick([20_000, 200_000]) : random.below(12), '&');
    return random.chance(0.3) ? label.replace('&', random.pick(['|', '\0', ''])) : label;
  });
  for (const held of [['a', 'b', 'aa'], ['a'], ['a', 'b', 'aa']]) {
    const evaluate = labelEvaluator(held.map(toBytes));
    const expected = labels.filter((label) => {
      try {
        return evaluate(toBytes(label));
      } catch {
        return false;
      }
    });
    expect(expected.length).toBeGreaterThan(1000);
    expect(visible(held, labels)).toEqual(expected);
  }
});

test('sets of authorizations that read alike share no verdicts', () => {
  const labels = ['a', 'a', 'a', '"a,b"', 'ab'];
  expect(visible(['a', 'b'], labels)).toEqual(['a', 'a', 'a']);
  expect(visible(['a,b'], labels)).toEqual(['"a,b"']);
  expect(visible(['ab'], labels)).toEqual(['ab']);
});
