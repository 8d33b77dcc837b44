// Random tables, and random ways to read them. The alphabets are small, so that ranges, options and cells often meet.
import { Key, Mutation, Range } from '../../../../lib/client/index.ts';

/** The last two are in one order as UTF-8, and in the other as UTF-16. */
export const NAMES = ['a', 'ab', 'b', 'c', 'é', '\uFB01', '\u{1F600}'];
export const FIELDS = ['', ...NAMES];
export const AUTHORIZATIONS = ['A', 'B', 'C'];
const LABELS = ['', '', '', 'A', 'B', 'A&B', '(A|C)&B'];
const ROWS = [...NAMES, 'a\0', 'aa', 'ba', 'bb', 'd', 'e'];
/** Timestamps are so far apart that a filter which reads the clock has the same answer at any moment of a test. */
export const TICK_MS = 1e9;
export const TICKS = 30;

export const several = (count, make) => Array.from({ length: count }, make);
export const someOf = (random, items, chance = 0.5) => items.filter(() => random.chance(chance));
export const randomTime = (random) => random.below(TICKS) * TICK_MS;

/** What a table has unless its iterator needs something else. `versionsOf` gives the values of one write to a cell. */
export const PLAIN = {
  column: (random) => [random.pick(FIELDS), random.pick(FIELDS)],
  versionsOf: (random) => [several(random.below(4), () => random.pick(NAMES)).join('')],
};

/** Cells of a few versions, and some of over ten, after which Accumulo's iterators seek. */
export function randomMutations(random, shape, { labels, deletes }) {
  return several(120, () => {
    const row = random.pick(ROWS);
    const mutation = new Mutation(row);
    const [family, qualifier] = shape.column(random);
    const visibility = labels ? random.pick(LABELS) : '';
    for (let left = random.pick([1, 1, 1, 2, 3, 4, 14]); left > 0; left--) {
      let timestamp = randomTime(random);
      if (deletes && random.chance(0.08)) mutation.putDelete(family, qualifier, { visibility, timestamp });
      else
        for (const value of shape.versionsOf(random, { row, family, qualifier }))
          mutation.put(family, qualifier, value, { visibility, timestamp: timestamp++ });
    }
    return mutation;
  });
}

function randomKey(random, shape) {
  const parts = [...shape.column(random), random.pick(LABELS), randomTime(random)];
  return new Key(random.pick(ROWS), ...parts.slice(0, random.below(5)));
}

/** `cuts` says which ends may lie inside a row. */
export function randomRange(random, shape, cuts) {
  if (random.chance(0.15)) return Range.exact(random.pick(ROWS));
  const [first, last] = several(2, () => randomKey(random, shape)).sort((a, b) => a.compare(b));
  const bound = (key, mayCut) => (random.chance(0.3) ? undefined : mayCut && random.chance(0.7) ? key : key.row);
  // A range cannot leave out both ends of nothing.
  const apart = Buffer.compare(first.row, last.row) !== 0;
  const [startInclusive, endInclusive] = several(2, () => !apart || random.chance(0.5));
  return new Range(bound(first, cuts.start), bound(last, cuts.end), { startInclusive, endInclusive });
}

export function randomColumns(random, shape) {
  if (random.chance(0.6)) return [];
  const column = ([family, qualifier]) => (random.chance(0.8) ? { family } : { family, qualifier });
  return several(1 + random.below(5), () => column(shape.column(random)));
}
