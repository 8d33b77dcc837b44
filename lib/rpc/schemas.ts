// The pieces that methods are made of. Where JSON needs another form than the binary carriers, a schema takes either and
// gives the binary one, so a handler sees one form and can forward it as it is.

import * as v from 'valibot';
import { fromBase64, toBytes } from '../base/bytes.ts';
import { sumOf } from '../base/collections.ts';
import { checkLimit, type LimitName } from '../base/limits.ts';
import { BatchBuilder } from '../data/batch-builder.ts';
import { encodeBatches } from '../data/batch-codec.ts';
import { Key } from '../data/key.ts';
import { Mutation } from '../data/mutation.ts';
import { Range } from '../data/range.ts';
import { RangeList } from '../data/range-list.ts';
import { checkRowRange, joinRows, type RowRange, rowRangeBytes } from '../data/row-range.ts';

const binary = v.custom<Uint8Array>((input) => input instanceof Uint8Array);

/** Refuses with the limit's own error. */
export function limited<T extends { length: number }>(
  limit: LimitName,
): v.TransformAction<T, T> & { limit: LimitName } {
  const check = v.transform((input: T) => {
    checkLimit(limit, input.length);
    return input;
  });
  return { ...check, limit };
}

export const bytes = v.union(
  [
    binary,
    // Half of a surrogate pair has no UTF-8, and would be stored as something else.
    v.pipe(
      v.string(),
      v.check((text) => !/\p{Cs}/u.test(text)),
      v.transform<string, Uint8Array>(toBytes),
    ),
    v.pipe(
      v.strictObject({ base64: v.string() }),
      v.transform(({ base64 }) => fromBase64(base64)),
    ),
  ],
  'expected Unicode text or {"base64": "…"}',
);

export const int64 = v.pipe(
  v.union(
    [v.bigint(), v.pipe(v.string(), v.regex(/^-?\d{1,19}$/)), v.pipe(v.number(), v.safeInteger())],
    'expected a whole number, as text if it is beyond 2^53',
  ),
  v.transform((input) => BigInt(input)),
);

export const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
export const name = v.pipe(v.string(), v.nonEmpty('a name cannot be empty'), limited<string>('name length'));
export const tableName = v.pipe(v.string(), v.nonEmpty('a name cannot be empty'), limited<string>('table name length'));
export const id = v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/, 'expected 1 to 64 letters, digits, - or _'));
export const password = v.pipe(
  v.string(),
  v.nonEmpty('a password cannot be empty'),
  v.maxLength(1024, 'a password has at most 1024 characters'),
);
export const splitPoint = v.pipe(bytes, limited<Uint8Array>('split point size'));
export const properties = v.record(v.string(), v.string());
export const propertyChanges = v.record(v.string(), v.nullable(v.string()));

export const rowSpan = v.strictObject({ after: v.optional(bytes), through: v.optional(bytes) });
/** Rows whose bounds may become those of a tablet. */
export const extent = v.strictObject({ after: v.optional(splitPoint), through: v.optional(splitPoint) });
const rowBound = v.optional(v.pipe(bytes, limited<Uint8Array>('row bound size')));
/** Rows whose bounds may become those of a reference to a file. */
export const fileRows = v.strictObject({ after: rowBound, through: rowBound });
/** The rows from `start` on, and before `end`. */
export const rowRange = v.strictObject({ start: v.optional(bytes, ''), end: v.optional(bytes) });
/** The rows that one operation takes out of a table. They come out sorted, and neither overlap nor touch. */
export const rowRanges = v.pipe(
  v.array(rowRange),
  v.nonEmpty('give at least one range'),
  v.transform((ranges): RowRange[] => {
    checkLimit('size of ranges to erase', sumOf(ranges, rowRangeBytes));
    return joinRows(ranges.map(checkRowRange));
  }),
);
export const timeType = v.picklist(['millis', 'logical']);
export const column = v.strictObject({ family: bytes, qualifier: v.optional(bytes) });

export const iteratorSetting = v.strictObject({
  priority: v.pipe(count, v.minValue(1, 'a priority is at least 1'), v.maxValue(2 ** 31 - 1)),
  name: v.pipe(name, v.regex(/^[^.]+$/, 'the name of an iterator cannot hold a dot')),
  type: v.pipe(v.string(), v.maxLength(1024)),
  options: v.optional(properties),
});
export const iteratorSettings = v.pipe(v.array(iteratorSetting), v.maxLength(100, 'at most 100 iterators'));

export const jsonUpdate = v.strictObject({
  family: v.optional(bytes, ''),
  qualifier: v.optional(bytes, ''),
  visibility: v.optional(bytes),
  timestamp: v.optional(int64),
  value: v.optional(bytes, ''),
  deleted: v.optional(v.boolean()),
});

export const jsonMutation = v.strictObject({ row: bytes, updates: v.array(jsonUpdate) });

export type JsonUpdate = Partial<v.InferOutput<typeof jsonUpdate>>;

export function toMutation({ row, updates }: { row: Uint8Array; updates: JsonUpdate[] }): Mutation {
  const mutation = new Mutation(row);
  for (const { family = '', qualifier = '', value = '', deleted, ...options } of updates) {
    if (deleted) mutation.putDelete(family, qualifier, options);
    else mutation.put(family, qualifier, value, options);
  }
  return mutation;
}

export const jsonMutations = v.pipe(
  v.array(jsonMutation),
  v.transform((list) => {
    const builder = new BatchBuilder();
    for (const each of list) {
      toMutation(each).appendTo(builder);
      checkLimit('request size', builder.byteLength);
    }
    return encodeBatches([builder.finish()]);
  }),
);

const jsonKey = v.pipe(
  v.strictObject({
    row: bytes,
    family: v.optional(bytes),
    qualifier: v.optional(bytes),
    visibility: v.optional(bytes),
    timestamp: v.optional(int64),
    deleted: v.optional(v.boolean()),
  }),
  v.transform((key) => new Key(key.row, key.family, key.qualifier, key.visibility, key.timestamp, key.deleted)),
);
const rangeBound = v.optional(
  v.union([bytes, jsonKey], 'expected a row, or a key such as {"row": "a", "family": "f"}'),
);

export const jsonRange = v.pipe(
  v.strictObject({
    row: v.optional(bytes),
    prefix: v.optional(bytes),
    start: rangeBound,
    end: rangeBound,
    startInclusive: v.optional(v.boolean()),
    endInclusive: v.optional(v.boolean()),
  }),
  v.check(
    ({ row, prefix, start, end }) => [row, prefix, start ?? end].filter(Boolean).length <= 1,
    'a range has a row, or a prefix, or a start and an end',
  ),
  v.transform(({ row, prefix, start, end, ...options }) =>
    prefix ? Range.prefix(prefix) : row ? Range.exact(row) : new Range(start, end, options),
  ),
);

export const jsonRanges = v.pipe(
  v.array(jsonRange),
  v.transform((ranges: Range[]) => RangeList.of(ranges).encode()),
);

/** Chooses by the input, so that a mistake deep in the JSON is reported with its path. */
function binaryOr<S extends v.GenericSchema<unknown, Uint8Array>>(json: S): v.LazySchema<typeof binary | S> {
  return v.lazy((input) => (input instanceof Uint8Array ? binary : json));
}

/** An encoded batch of mutations. */
export const mutations = binaryOr(jsonMutations);
/** Encoded ranges. */
export const ranges = binaryOr(jsonRanges);
/** An encoded batch of entries. */
export const entries = v.custom<Uint8Array>((input) => input instanceof Uint8Array);
const jsonEntry = { row: bytes, family: bytes, qualifier: bytes, visibility: bytes, timestamp: int64, value: bytes };
/** What a JSON reply has in place of `entries`. */
export const jsonEntries = v.array(v.object(jsonEntry));
/** An encoded batch of updates that have been applied. */
export const updates = v.custom<Uint8Array>((input) => input instanceof Uint8Array);
/** What a JSON reply has in place of `updates`. */
export const jsonUpdates = v.array(v.object({ ...jsonEntry, deleted: v.boolean() }));
