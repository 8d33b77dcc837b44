// Between the service's structs and the client's types.
import type { RowBounds } from '../../lib/client/admin/row-bounds.ts';
import { Key } from '../../lib/data/key.ts';
import { Mutation } from '../../lib/data/mutation.ts';
import { Range } from '../../lib/data/range.ts';
import type { IteratorScope, IteratorSetting } from '../../lib/settings/iterator-setting.ts';
import type { ValueOf } from '../thrift/types.ts';
import type * as t from './api/types.ts';

type WireKey = ValueOf<typeof t.Key>;
type WireRange = ValueOf<typeof t.Range>;
export type WireIterator = ValueOf<typeof t.IteratorSetting>;

export function toKey({ row, colFamily, colQualifier, colVisibility, timestamp }: WireKey): Key {
  return new Key(row, colFamily, colQualifier, colVisibility, timestamp);
}

/** Takes an entry too. */
export function fromKey(key: Pick<Key, 'row' | 'family' | 'qualifier' | 'visibility' | 'timestamp'>): WireKey {
  const { row, family, qualifier, visibility, timestamp } = key;
  return { row, colFamily: family, colQualifier: qualifier, colVisibility: visibility, timestamp };
}

export function toRange({ start, startInclusive, stop, stopInclusive }: WireRange): Range {
  return new Range(start && toKey(start), stop && toKey(stop), { startInclusive, endInclusive: stopInclusive });
}

export function fromRange({ start, startInclusive, end, endInclusive }: Range): WireRange {
  return { start: start && fromKey(start), startInclusive, stop: end && fromKey(end), stopInclusive: endInclusive };
}

/** An empty row is no bound. */
export function toRowBounds({ startRow, endRow }: Readonly<Record<'startRow' | 'endRow', Uint8Array>>): RowBounds {
  return { start: startRow.length === 0 ? undefined : startRow, end: endRow.length === 0 ? undefined : endRow };
}

export function toIterator({ priority, name, iteratorClass, properties }: WireIterator): IteratorSetting {
  return { priority, name, type: iteratorClass, options: properties };
}

export function fromIterator({ priority, name, type, options = {} }: IteratorSetting): WireIterator {
  return { priority, name, iteratorClass: type, properties: options };
}

export function toScope(scope: Uppercase<IteratorScope>): IteratorScope {
  return scope.toLowerCase() as IteratorScope;
}

export function upperCase<T extends string>(name: T): Uppercase<T> {
  return name.toUpperCase() as Uppercase<T>;
}

export function toMutation([row, updates]: readonly [Uint8Array, readonly ValueOf<typeof t.ColumnUpdate>[]]): Mutation {
  const mutation = new Mutation(row);
  for (const { colFamily, colQualifier, colVisibility: visibility, timestamp, value, deleteCell } of updates) {
    if (deleteCell) mutation.putDelete(colFamily, colQualifier, { visibility, timestamp });
    else mutation.put(colFamily, colQualifier, value ?? '', { visibility, timestamp });
  }
  return mutation;
}
