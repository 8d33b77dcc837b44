// The structures of Accumulo 2.1's services that hold keys, ranges and mutations. Fields that Cumulo does not use are left out.

import { EMPTY, toBytes, toText } from '../../../lib/base/bytes.ts';
import { Key } from '../../../lib/data/key.ts';
import { Range } from '../../../lib/data/range.ts';
import type { RowSpan } from '../../../lib/data/row-span.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';
import {
  at,
  binary,
  bool,
  converted,
  enumeration,
  i16,
  i32,
  i64,
  list,
  map,
  optional,
  record,
  string,
  struct,
  type ValueOf,
} from '../../thrift/types.ts';
import { entryList } from './entry-list.ts';
import { SecurityCode } from './exceptions.ts';
import { rangeList } from './range-list.ts';

export const key = converted(
  struct('TKey', { row: binary, family: binary, qualifier: binary, visibility: binary, timestamp: i64 }),
  ({ row, family, qualifier, visibility, timestamp }) => Key.sharing(row, family, qualifier, visibility, timestamp),
  (each) => each,
);

export const range = converted(
  struct('TRange', {
    start: optional(key),
    end: optional(key),
    startInclusive: bool,
    endInclusive: bool,
    hasNoStart: bool,
    hasNoEnd: bool,
  }),
  ({ start, end, startInclusive, endInclusive, hasNoStart, hasNoEnd }) =>
    new Range(hasNoStart ? undefined : start, hasNoEnd ? undefined : end, { startInclusive, endInclusive }),
  (each) => ({ ...each, hasNoStart: each.start === undefined, hasNoEnd: each.end === undefined }),
);

/** A tablet as a client knows it. It may have split or merged since, which does not matter to the bridge. */
export interface Extent {
  readonly tableId: string;
  readonly rows: RowSpan;
}

export const extent = converted(
  struct('TKeyExtent', { table: binary, through: optional(binary), after: optional(binary) }),
  ({ table, after, through }): Extent => ({ tableId: toText(table), rows: { after, through } }),
  ({ tableId, rows: { after, through } }) => ({ table: toBytes(tableId), after, through }),
);

export const column = converted(
  struct('TColumn', { family: binary, qualifier: optional(binary) }),
  (each): { readonly family: Uint8Array; readonly qualifier?: Uint8Array } => each,
  ({ family = EMPTY, qualifier }) => ({ family, qualifier }),
);

export const iteratorHeads = list(struct('IterInfo', { priority: i32, type: string, name: string }));
/** By the iterator's name. */
export const iteratorOptions = record(record(string));

export function toIterators(
  heads: ValueOf<typeof iteratorHeads>,
  options: ValueOf<typeof iteratorOptions>,
): IteratorSetting[] {
  return heads.map((head) => ({ ...head, options: Object.hasOwn(options, head.name) ? options[head.name] : {} }));
}

export function fromIterators(iterators: readonly IteratorSetting[]): {
  iterators: ValueOf<typeof iteratorHeads>;
  options: ValueOf<typeof iteratorOptions>;
} {
  return { iterators, options: Object.fromEntries(iterators.map(({ name, options = {} }) => [name, options])) };
}

export const scanPage = struct('ScanResult', { entries: entryList, more: bool });
export const rangesByExtent = map(extent, rangeList(range));

/** If the bridge dies, the client asks again for all but the `finished` extents, and in `unfinished` goes on after `lastKey`. */
export const batchScanPage = struct('MultiScanResult', {
  entries: entryList,
  notServed: rangesByExtent,
  finished: list(extent),
  unfinished: optional(extent),
  lastKey: optional(key),
  repeatsLastKey: bool,
  more: bool,
});

/** `java-bytes.ts` reads `updates`. */
export const mutation = struct('TMutation', { row: binary, updates: binary, largeValues: list(binary), count: i32 });

export const violation = struct('TConstraintViolationSummary', {
  constraint: string,
  code: i16,
  description: string,
  count: i64,
});

export const updateErrors = struct('UpdateErrors', {
  /** With the number of its mutations that need not be sent again. */
  notServed: map(extent, i64),
  violations: list(violation),
  denied: map(extent, SecurityCode),
});

const condition = struct('TCondition', {
  family: binary,
  qualifier: binary,
  visibility: binary,
  timestamp: i64,
  hasTimestamp: bool,
  value: optional(binary),
  iterators: binary,
});

export const conditionalMutation = struct('TConditionalMutation', { conditions: list(condition), mutation, id: i64 });

export const conditionalOutcome = struct('TCMResult', {
  id: i64,
  status: enumeration('TCMStatus', ['accepted', 'rejected', 'violated', 'not served']),
});

export const activeScan = struct('ActiveScan', {
  client: at(2, string),
  user: string,
  tableId: string,
  ageMs: i64,
  idleMs: i64,
  type: enumeration('ScanType', ['single', 'batch']),
  state: enumeration('ScanState', ['idle', 'running', 'queued']),
  extent,
  columns: list(column),
  iterators: iteratorHeads,
  options: iteratorOptions,
  authorizations: list(binary),
  id: i64,
});

export const activeCompaction = struct('ActiveCompaction', {
  extent,
  ageMs: i64,
  inputFiles: list(string),
  outputFile: string,
  type: enumeration('TCompactionType', ['minor', 'merge', 'major', 'full']),
  reason: enumeration('TCompactionReason', ['user', 'system', 'chop', 'idle', 'close']),
  localityGroup: string,
  entriesRead: i64,
  entriesWritten: i64,
  iterators: iteratorHeads,
  options: iteratorOptions,
});
