// For each built-in iterator, what to try it on. A case has its `options(random, { compacting })`, and may have a
// `shape` of data in place of the plain one. Each of the following stands for a difference that docs/iterators.md lists:
//
// - `cuts` says which ends of a range may lie inside a row, and `differs` tells other scans that are not compared;
// - `adjust` turns Accumulo's entries into ours;
// - `compacts` says what its flushes and compactions may be given, and is false if it is tried only in scans.
import { encodings } from '../../../../lib/iterators/index.ts';
import { AUTHORIZATIONS, FIELDS, NAMES, PLAIN, randomTime, several, someOf, TICK_MS } from './data.ts';

const NO_MARKERS = { labels: true, deletes: false };
const NO_LABELS_OR_MARKERS = { labels: false, deletes: false };

const base64 = (content) => Buffer.from(content).toString('base64');

/** Each of these options is there or not. */
const someOptions = (random, options, chance = 0.5) =>
  Object.fromEntries(someOf(random, Object.entries(options), chance));
const flags = (random, ...names) =>
  someOptions(random, Object.fromEntries(names.map((name) => [name, random.pick(['true', 'false', 'TRUE', 'yes'])])));
const filter = (options) => ({
  options: (random) => ({ ...flags(random, 'negate'), ...options(random) }),
});

/** They have one qualifier, because Accumulo's lists throw on two columns with the same hash, such as a:b and b:a. */
function listedColumns(random, families) {
  const qualifier = encodeURIComponent(random.pick(NAMES));
  const names = families.map(encodeURIComponent);
  return [names[random.below(names.length)], ...someOf(random, names).map((family) => `${family}:${qualifier}`)];
}

function timeOption(random) {
  const ms = randomTime(random);
  const [zone, hours] = random.pick([
    ['GMT', 0],
    ['-0500', -5],
    ['GMT+01:00', 1],
    ['PDT', -7],
    ['CET', 1],
  ]);
  const local = new Date(ms + hours * 3_600_000).toISOString().replace(/\D/g, '').slice(0, 14);
  return random.chance(0.5) ? `LONG${ms}` : local + zone;
}

function bounds(random, least, most, compare) {
  const [first, last] = several(2, () => random.pick(FIELDS)).sort(compare);
  return someOptions(random, { [least]: first, [most]: last }, 0.7);
}

function sliceOptions(random) {
  const asBytes = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));
  return {
    ...bounds(random, 'minCf', 'maxCf', asBytes),
    ...bounds(random, 'minCq', 'maxCq', asBytes),
    ...flags(random, 'minInclusive', 'maxInclusive'),
  };
}

const PATTERNS = ['a.*', '.', '[^a]+', 'b|c|', '\\w{2,}', '(?i)AB?', '(?iu)É.*', '.*\\p{L}$', '\\bb', '\\W'];

const FILTERS = {
  AgeOffFilter: filter((random) =>
    random.chance(0.5)
      ? { ttl: `${randomTime(random)}`, currentTime: `${randomTime(random)}` }
      : { ttl: `${Date.now() - randomTime(random) - TICK_MS / 2}` },
  ),
  // Accumulo's takes `negate` for a column.
  ColumnAgeOffFilter: {
    options: (random) =>
      Object.fromEntries(
        listedColumns(random, NAMES).map((column) => [column, `${Date.now() - randomTime(random) - TICK_MS / 2}`]),
      ),
  },
  TimestampFilter: filter((random) => ({
    ...someOptions(random, { start: timeOption(random), end: timeOption(random) }, 0.75),
    ...flags(random, 'startInclusive', 'endInclusive'),
    [random.pick(['start', 'end'])]: timeOption(random),
  })),
  RegExFilter: filter((random) => ({
    ...Object.fromEntries(
      someOf(random, ['row', 'colf', 'colq', 'value'], 0.4).map((field) => [`${field}Regex`, random.pick(PATTERNS)]),
    ),
    ...flags(random, 'orFields', 'matchSubstring'),
    ...someOptions(random, { encoding: random.pick(['UTF-8', 'ISO-8859-1', 'US-ASCII']) }, 0.3),
  })),
  GrepIterator: filter((random) => ({
    term: random.pick([...FIELDS, 'aba', 'bb', 'A', '&B']),
    ...flags(random, 'matchRow', 'matchColumnFamily', 'matchColumnQualifier', 'matchColumnVisibility', 'matchValue'),
  })),
  ReqVisFilter: filter(() => ({})),
  VisibilityFilter: filter((random) => {
    const auths = someOf(random, AUTHORIZATIONS);
    return {
      ...someOptions(random, { auths: random.pick([auths.join(), `!AUTH1:${auths.map(base64).join()}`]) }, 0.8),
      ...flags(random, 'filterInvalid'),
    };
  }),
  ColumnSliceFilter: filter((random) => ({
    ...bounds(random, 'startBound', 'endBound'),
    ...flags(random, 'startInclusive', 'endInclusive'),
  })),
  CfCqSliceFilter: filter(sliceOptions),
  // Accumulo's loses entries when it is negated, and those after the first at an inclusive `maxCq`.
  CfCqSliceSeekingFilter: {
    compacts: NO_MARKERS,
    options(random) {
      const options = sliceOptions(random);
      return options.maxCq ? { ...options, maxInclusive: 'false' } : options;
    },
  },
};

const EXTREMES = [2n ** 63n - 1n, -(2n ** 63n), 2n ** 62n, -(2n ** 53n), 2n ** 31n];
const randomLong = (random) => (random.chance(0.1) ? random.pick(EXTREMES) : BigInt(random.below(600) - 300));
const TYPES = ['STRING', 'FIXEDLEN', 'VARLEN'];
/** A table has numbers of each type, in families of its own. */
const typeOf = (family) => TYPES[NAMES.indexOf(family) % TYPES.length];

function combinerOptions(random, { compacting }, columns) {
  return {
    columns: columns.join(),
    ...flags(random, 'reduceOnFullCompactionOnly'),
    // A flush that fails would leave nothing to compare.
    ...(compacting || random.chance(0.7) ? { lossy: 'true' } : {}),
  };
}

function numberCombiner(encode, oddValues) {
  return {
    shape: {
      column: (random) => [random.pick(NAMES), random.pick(FIELDS)],
      versionsOf: (random, { family }) =>
        [random.chance(0.02) ? random.pick(oddValues[typeOf(family)]) : encode(random, typeOf(family))].flat(),
    },
    options(random, use) {
      const type = random.pick(TYPES);
      const columns = listedColumns(
        random,
        NAMES.filter((family) => typeOf(family) === type),
      );
      return { type, ...combinerOptions(random, use, columns) };
    },
  };
}

const longCombiner = numberCombiner((random, type) => encodings.long[type].encode(randomLong(random)), {
  STRING: ['', '1.5', '+7', '007', '-0', ' 1', '9223372036854775808'],
  FIXEDLEN: ['', 'short', 'over eight bytes'],
  VARLEN: ['', 'ab', Uint8Array.of(0x8e, 1)],
});

const arrayCombiner = numberCombiner(
  (random, type) => encodings.longArray[type].encode(several(random.below(4), () => randomLong(random))),
  {
    // Accumulo's sum of nothing is empty text, so what adds nothing has a newer version.
    STRING: ['1,,2', '1,2,', [',', '3'], ['1.5', '3'], '+7'],
    FIXEDLEN: ['', Uint8Array.of(0, 0, 0, 1, 7)],
    VARLEN: ['', Uint8Array.of(2, 7)],
  },
);

function randomDecimal(random) {
  const fraction = random.pick(['', '', '.', '.0', '.50', `.000000${random.below(100)}`]);
  return `${random.pick(['', '', '-', '+'])}${random.below(12)}${fraction}${random.pick(['', '', '', 'E3', 'e-9', 'E+25'])}`;
}

const decimalCombiner = {
  // Accumulo's fails on a cell that has nothing but values to skip, so each of those has a newer one.
  shape: {
    ...PLAIN,
    versionsOf: (random) => [
      ...(random.chance(0.02) ? [random.pick(['', 'x', '1e', ' 1'])] : []),
      randomDecimal(random),
    ],
  },
  options: (random, use) => ({
    ...combinerOptions(random, use, listedColumns(random, NAMES)),
    ...flags(random, 'all'),
  }),
};

const COMBINERS = {
  SummingCombiner: longCombiner,
  MinCombiner: longCombiner,
  MaxCombiner: longCombiner,
  SummingArrayCombiner: arrayCombiner,
  BigDecimalSummingCombiner: decimalCombiner,
  BigDecimalMinCombiner: decimalCombiner,
  BigDecimalMaxCombiner: decimalCombiner,
};

const withRowMarkers = (marker, chance) => ({
  column: (random) => (random.chance(chance) ? ['', ''] : PLAIN.column(random)),
  versionsOf: (random, { family, qualifier }) =>
    family + qualifier === '' && random.chance(0.6) ? [marker] : PLAIN.versionsOf(random),
});

const TERMS = ['a', 'ab', 'b', 'é'];
const DOCUMENTS = ['1', '12', '2'];

function queryOptions(random) {
  const terms = several(1 + random.below(3), () => random.pick(TERMS));
  const wanted = random.below(terms.length);
  const notFlag = base64(terms.map((_, i) => Number(i !== wanted && random.chance(0.5))));
  return { columnFamilies: terms.map((term) => `${base64(term)}\n`).join(''), ...someOptions(random, { notFlag }) };
}

const WHOLE_ROWS = { start: false, end: false };
/** Accumulo's repeat a document for each entry that it has under the first term. */
const eachOnce = (entries) => entries.filter(({ key }, i) => i === 0 || key.compare(entries[i - 1].key) !== 0);

const INDEXES = {
  IntersectingIterator: {
    shape: { ...PLAIN, column: (random) => [random.pick(TERMS), random.pick(DOCUMENTS)] },
    options: queryOptions,
    cuts: WHOLE_ROWS,
    adjust: eachOnce,
    compacts: NO_LABELS_OR_MARKERS,
  },
  IndexedDocIterator: {
    shape: {
      ...PLAIN,
      column(random) {
        const [type, id] = [random.pick(['t', 'u']), random.pick(['1', '12'])];
        if (random.chance(0.3)) return [`${random.pick(['e', 'e', 'x'])}\0${type}`, id];
        return [random.pick(['i', 'i', 'j']), [random.pick(TERMS), type, id, random.pick(FIELDS)].join('\0')];
      },
      versionsOf: (random, { row, family, qualifier }) => [[row, family, qualifier, random.pick(NAMES)].join('\0')],
    },
    options: (random) => ({
      ...queryOptions(random),
      ...someOptions(random, { indexFamily: 'j', docFamily: 'x' }, 0.3),
    }),
    cuts: WHOLE_ROWS,
    // Accumulo's gives a missing document the value of the one before.
    adjust: (entries, { docFamily = 'e' }) =>
      eachOnce(entries).map((entry) => {
        const { row, qualifier, value } = entry.toText();
        return value.startsWith(`${row}\0${docFamily}${qualifier}`) ? entry : { key: entry.key, value: '' };
      }),
    compacts: false,
  },
  OrIterator: {
    options: (random) => ({ 'or.iterator.columns': [...new Set(several(3, () => random.pick(FIELDS)))].join() }),
    cuts: WHOLE_ROWS,
    // Accumulo's mixes rows, and leaves the order of equal qualifiers to chance.
    adjust: (entries) =>
      entries.toSorted(
        ({ key: a }, { key: b }) =>
          Buffer.compare(a.row, b.row) || Buffer.compare(a.qualifier, b.qualifier) || a.compare(b),
      ),
    compacts: false,
  },
};

export const CASES = {
  ...FILTERS,
  ...COMBINERS,
  ...INDEXES,
  VersioningIterator: {
    compacts: NO_MARKERS,
    options: (random) => someOptions(random, { maxVersions: `${1 + random.below(4)}` }, 0.8),
  },
  WholeRowIterator: {
    options: (random, { compacting }) =>
      compacting ? {} : someOptions(random, { maxBufferSize: random.pick(['5K', '7000', '1M']) }),
    compacts: NO_LABELS_OR_MARKERS,
  },
  WholeColumnFamilyIterator: { compacts: NO_LABELS_OR_MARKERS },
  ColumnFamilyCounter: {
    compacts: NO_LABELS_OR_MARKERS,
    // Ours takes such a start for a count that it has returned.
    differs: ({ range: { start, startInclusive } }) =>
      !startInclusive && start.qualifier.length + start.visibility.length === 0,
  },
  RowDeletingIterator: { compacts: NO_MARKERS, shape: withRowMarkers('DEL_ROW', 0.15) },
  LargeRowFilter: {
    compacts: NO_MARKERS,
    shape: withRowMarkers('SUPPRESS_ROW', 0.04),
    options: (random) => ({ max_columns: `${random.pick([0, 1, 5, 15, 25, 40, 60])}` }),
    cuts: { start: true, end: false },
    // Accumulo's throws on the empty family, which it reads for its marker, unless that is fetched.
    differs: ({ columns }) => columns.length > 0 && !columns.some(({ family }) => family === ''),
  },
  FirstEntryInRowIterator: {
    compacts: NO_MARKERS,
    options: (random) => someOptions(random, { scansBeforeSeek: `${random.below(4)}` }),
  },
  SortedKeyIterator: {},
  DevNull: { returnsNothing: true },
  DebugIterator: {},
};
