import type { Properties } from '../../settings/settings.ts';
import { combinerType, DecodingReducer, typeWithTraits } from '../combining/combiner.ts';
import type { IteratorType, Reducer, ReducerChoice } from '../contract.ts';
import { addDecimals, compareDecimals, DECIMAL, type Decimal, MAX_DECIMAL_DIGITS } from '../encodings/decimal.ts';
import {
  FIXEDLEN,
  type Long,
  type LongFormat,
  MAX_LONG,
  MAX_LONG_BYTES,
  MIN_LONG,
  STRING,
  saturatingSum,
  VARLEN,
  wrappingSum,
} from '../encodings/long.ts';
import { decodeLongs, encodeLongs } from '../encodings/long-array.ts';
import { badOption, required } from '../options.ts';
import { ColumnMap, parseColumn } from '../parts/column-map.ts';
import { CORE, classNames, USER } from './names.ts';

interface LongFold {
  readonly identity: Long;
  combine(total: Long, value: Long): Long;
}

const SUM: LongFold = { identity: 0, combine: saturatingSum };
const WRAPPING_SUM: LongFold = { identity: 0, combine: wrappingSum };
// biome-ignore-start lint/complexity/useMathMinMax: Math refuses a bigint.
const MIN: LongFold = { identity: MAX_LONG, combine: (total, value) => (value < total ? value : total) };
const MAX: LongFold = { identity: MIN_LONG, combine: (total, value) => (value > total ? value : total) };
// biome-ignore-end lint/complexity/useMathMinMax: as above

const scratch = new Uint8Array(MAX_LONG_BYTES);
const SCRATCH_OF_LENGTH = Array.from({ length: MAX_LONG_BYTES + 1 }, (_, length) => scratch.subarray(0, length));

class LongReducer implements Reducer {
  private total: Long = 0;

  constructor(
    private readonly format: LongFormat,
    private readonly fold: LongFold,
    readonly lossy: boolean,
  ) {}

  get expected(): string {
    return `a 64-bit number of type ${this.format.name}`;
  }

  isReduced(bytes: Uint8Array, start: number, end: number): boolean {
    return this.format.isCanonical(bytes, start, end);
  }

  reset(): void {
    this.total = this.fold.identity;
  }

  add(bytes: Uint8Array, start: number, end: number): boolean {
    const value = this.format.read(bytes, start, end);
    if (value !== undefined) this.total = this.fold.combine(this.total, value);
    return value !== undefined;
  }

  result(): Uint8Array {
    return SCRATCH_OF_LENGTH[this.format.write(this.total, scratch, 0)];
  }
}

function arrayReducer(format: LongFormat, lossy: boolean): Reducer {
  return new DecodingReducer<Long[]>(
    { encode: (values) => encodeLongs(format, values), decode: (bytes) => decodeLongs(format, bytes) },
    (totals, values) => {
      for (let i = 0; i < values.length; i++)
        totals[i] = i < totals.length ? saturatingSum(totals[i], values[i]) : values[i];
      return totals;
    },
    `an array of 64-bit numbers of type ${format.name}`,
    lossy,
    // As text, an empty array reads back as one zero. A compaction must not change what is returned.
    decodeLongs(format, encodeLongs(format, [])),
  );
}

const TYPE_HELP = { type: 'how numbers are stored: VARLEN, FIXEDLEN or STRING' };
const FORMATS = [VARLEN, FIXEDLEN, STRING];
// Accumulo's encoder classes, in the order of FORMATS.
const LONG_ENCODERS = ['VarLen', 'FixedLen', 'String'].map((each) => `class:${CORE}LongCombiner$${each}Encoder`);
const ARRAY_ENCODERS = ['VarLong', 'FixedLong', 'String'].map(
  (each) => `class:${USER}SummingArrayCombiner$${each}ArrayEncoder`,
);

function formatOf(options: Properties, encoders: readonly string[]): LongFormat {
  const type = required(options, 'type');
  const format = FORMATS.find(({ name }, i) => type === name || type === encoders[i]);
  if (format === undefined) throw badOption('type', 'VARLEN, FIXEDLEN or STRING', type);
  return format;
}

function longCombiner(name: string, defaultName: string, result: string, fold: LongFold): IteratorType {
  return combinerType(
    classNames(name, USER),
    { defaultName, description: `${name} keeps the ${result} of each cell's 64-bit numbers`, options: TYPE_HELP },
    (options, lossy) => new LongReducer(formatOf(options, LONG_ENCODERS), fold, lossy),
  );
}

function decimalCombiner(name: string, result: string, combine: (a: Decimal, b: Decimal) => Decimal): IteratorType {
  return combinerType(
    classNames(name, `${USER}BigDecimalCombiner$`),
    { defaultName: 'bigdecimalcombiner', description: `${name} keeps the ${result} of each cell's decimal numbers` },
    (_options, lossy) =>
      new DecodingReducer(DECIMAL, combine, `a decimal of at most ${MAX_DECIMAL_DIGITS} digits`, lossy),
  );
}

const AGGREGATORS = new Map<string, () => Reducer>([
  ['StringSummation', () => new LongReducer(STRING, WRAPPING_SUM, false)],
  ['StringMin', () => new LongReducer(STRING, MIN, false)],
  ['StringMax', () => new LongReducer(STRING, MAX, false)],
  ['LongSummation', () => new LongReducer(FIXEDLEN, WRAPPING_SUM, true)],
  ['NumSummation', () => new LongReducer(VARLEN, SUM, false)],
  ['NumArraySummation', () => arrayReducer(VARLEN, false)],
]);

function aggregator(className: string): Reducer {
  const create = AGGREGATORS.get(className.replace(`${CORE}aggregation.`, ''));
  if (create === undefined) throw badOption('an aggregator', `one of ${[...AGGREGATORS.keys()].join(', ')}`, className);
  return create();
}

function aggregators(options: Properties): ReducerChoice {
  const listed = Object.entries(options);
  const reducers = new ColumnMap(listed.map(([column, className]) => [parseColumn(column), aggregator(className)]));
  return (batch, entry) => reducers.get(batch, entry);
}

const aggregating = typeWithTraits(
  classNames('AggregatingIterator', CORE),
  {
    defaultName: 'agg',
    description: 'AggregatingIterator reduces the versions of each listed column with an aggregator of its own',
    freeForm: '<family[:qualifier]> <aggregator class>',
  },
  {
    cells(options) {
      const reducerOf = aggregators(options);
      return (batch, entry) => reducerOf(batch, entry) !== undefined;
    },
    reducers: aggregators,
  },
);

export const COMBINERS: readonly IteratorType[] = [
  longCombiner('SummingCombiner', 'sum', 'sum', SUM),
  longCombiner('MinCombiner', 'min', 'least', MIN),
  longCombiner('MaxCombiner', 'max', 'greatest', MAX),
  combinerType(
    classNames('SummingArrayCombiner', USER),
    {
      defaultName: 'sumarray',
      description: "SummingArrayCombiner adds up each cell's arrays of 64-bit numbers, element by element",
      options: TYPE_HELP,
    },
    (options, lossy) => arrayReducer(formatOf(options, ARRAY_ENCODERS), lossy),
  ),
  decimalCombiner('BigDecimalSummingCombiner', 'sum', addDecimals),
  decimalCombiner('BigDecimalMinCombiner', 'least', (a, b) => (compareDecimals(a, b) <= 0 ? a : b)),
  decimalCombiner('BigDecimalMaxCombiner', 'greatest', (a, b) => (compareDecimals(a, b) >= 0 ? a : b)),
  aggregating,
];
