// The types that `--typed` can find in a column of text.
import type { BytesLike } from '../../lib/base/bytes.ts';
import { dateText, doubleText, timestampText } from '../printing/typed-values.ts';

export type TypedValue = boolean | number | bigint;

export interface ColumnType {
  /** Whether JSON has such values, so that they need no quotes there. */
  readonly isInJson: boolean;
  readonly parquet: {
    readonly type: 'BOOLEAN' | 'INT32' | 'INT64' | 'DOUBLE';
    readonly converted_type?: 'DATE';
    readonly logical_type?: { type: 'DATE' } | { type: 'TIMESTAMP'; unit: 'MICROS'; isAdjustedToUTC: boolean };
  };
  /** Undefined unless the type holds all that the text says. */
  parse(text: string): TypedValue | undefined;
  /** What `load` makes of a value that `parse` gave. */
  text(value: never): string;
}

/** By the columns' names. The others are text. */
export type ColumnTypes = ReadonlyMap<string, ColumnType>;

const MILLIS_PER_DAY = 86_400_000;

const BOOLEAN: ColumnType = {
  isInJson: true,
  parquet: { type: 'BOOLEAN' },
  parse: (text) => (text === 'true' || text === 'false' ? text === 'true' : undefined),
  text: String,
};

export const INTEGER: ColumnType = {
  isInJson: true,
  parquet: { type: 'INT64' },
  parse(text) {
    const value = /^(0|-?[1-9]\d{0,18})$/.test(text) ? BigInt(text) : undefined;
    return value !== undefined && BigInt.asIntN(64, value) === value ? value : undefined;
  },
  text: String,
};

const DOUBLE: ColumnType = {
  isInJson: true,
  parquet: { type: 'DOUBLE' },
  parse(text) {
    const value = Number(text);
    const shortest = doubleText(value);
    const isPadded = /^-?\d+\.\d+$/.test(text) && text.replace(/\.?0{1,30}$/, '') === shortest;
    return text === shortest || isPadded ? value : undefined;
  },
  text: doubleText,
};

const DATE: ColumnType = {
  isInJson: false,
  parquet: { type: 'INT32', converted_type: 'DATE', logical_type: { type: 'DATE' } },
  parse(text) {
    const days = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) / MILLIS_PER_DAY : Number.NaN;
    return dateText(days) === text ? days : undefined;
  },
  text: dateText,
};

function timestamp(isUtc: boolean): ColumnType {
  return {
    isInJson: false,
    parquet: { type: 'INT64', logical_type: { type: 'TIMESTAMP', unit: 'MICROS', isAdjustedToUTC: isUtc } },
    parse(text) {
      const [, date, clock, fraction = '', zone] =
        /^(.{10})[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,6}))?(Z|\+00:00)?$/.exec(text) ?? [];
      const millis = Date.parse(`${date}T${clock}Z`);
      const isReal = !Number.isNaN(millis) && new Date(millis).toISOString().startsWith(`${date}T${clock}`);
      if (!isReal || (zone !== undefined) !== isUtc) return undefined;
      return BigInt(millis) * 1000n + BigInt(fraction.padEnd(6, '0'));
    },
    text: (micros: bigint) => timestampText(micros * 1000n, isUtc),
  };
}

/** The narrower first. */
const TYPES = [BOOLEAN, INTEGER, DOUBLE, DATE, timestamp(false), timestamp(true)];

/** The first type that holds every value of each column. An empty value counts as none, as it does for `load`. */
export async function findTypes(
  batches: AsyncIterable<readonly ReadonlyMap<string, BytesLike>[]>,
): Promise<ColumnTypes> {
  const candidates = new Map<string, ColumnType[]>();
  for await (const records of batches) {
    for (const record of records) {
      for (const [name, value] of record) {
        if (value.length === 0) continue;
        const holds = (type: ColumnType): boolean => typeof value === 'string' && type.parse(value) !== undefined;
        candidates.set(name, (candidates.get(name) ?? TYPES).filter(holds));
      }
    }
  }
  return new Map([...candidates].filter(([, types]) => types.length > 0).map(([name, [type]]) => [name, type]));
}
