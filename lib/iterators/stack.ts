import { CumuloError } from '../base/errors.ts';
import { Range } from '../data/range.ts';
import type { IteratorScope, IteratorSetting } from '../settings/iterator-setting.ts';
import type { Properties } from '../settings/settings.ts';
import {
  ALL_FAMILIES,
  type EntryIterator,
  type EntrySource,
  type IteratorEnvironment,
  type IteratorType,
  type Predicate,
} from './contract.ts';
import { type FirstFailure, Guard, iteratorFailed } from './parts/guard.ts';
import { OrderCheck, RangeClip } from './parts/order.ts';
import { findIteratorType, isBuiltInIterator } from './registry.ts';
import { type Column, FamilyFilter, qualifierFilter } from './system/columns.ts';
import { DeletingIterator, failingAtMarkers } from './system/deleting.ts';
import { type Gathering, GatheringIterator } from './system/gathering.ts';
import { MergingIterator } from './system/merge.ts';
import { RowClaims } from './system/row-claims.ts';
import { visibilityFilter } from './system/visibility.ts';

/** Throws if there is no such type. */
export type TypeFinder = (name: string) => IteratorType;

export interface StackedIterator extends IteratorSetting {
  /** What its environment's `spares` is. */
  readonly spares?: Predicate;
}

export interface ScanFilters {
  readonly columns: readonly Column[];
  readonly defaultLabel: Uint8Array;
  readonly failsAtDeletes?: boolean;
  /** Requires: iterators that `workByCell`. */
  readonly gathering?: Gathering;
  /** Is given the number of entries that the stack takes from its sources. */
  readonly counts?: { examined: number };
}

/** Configured iterators never see a deleted, unfetched or invisible entry. Give the sources newest first. */
export function scanStack(
  sources: readonly EntrySource[],
  { columns, defaultLabel, failsAtDeletes, gathering, counts }: ScanFilters,
  iterators: readonly IteratorSetting[],
  environment: IteratorEnvironment,
  findType?: TypeFinder,
): EntryIterator {
  const merged = new MergingIterator(sources);
  const wanted = gathering ? new GatheringIterator(merged, gathering) : merged;
  const live = new DeletingIterator(failsAtDeletes ? failingAtMarkers(wanted) : wanted, false, counts);
  const fetched = qualifierFilter(new FamilyFilter(live), columns);
  const { authorizations, claim } = environment;
  const visible = visibilityFilter(fetched, authorizations, defaultLabel);
  const bottom = claim === undefined || workByCell(iterators) ? visible : new RowClaims(visible, claim);
  return stackUp(bottom, iterators, environment, findType);
}

/** Whether one seek over several ranges gives what a seek for each would. */
export function workByCell(iterators: readonly IteratorSetting[]): boolean {
  return iterators.every(({ type }) => isBuiltInIterator(type) && findIteratorType(type).byCell);
}

/** Whether they could keep a thread for minutes, or end it. */
export function mayBeSlow(iterators: readonly IteratorSetting[]): boolean {
  return iterators.some(({ type }) => !isBuiltInIterator(type) || findIteratorType(type).mayBeSlow);
}

/** Delete markers are kept unless the compaction is full. Give the sources newest first. */
export function compactionStack(
  sources: readonly EntrySource[],
  iterators: readonly StackedIterator[],
  environment: IteratorEnvironment,
  findType?: TypeFinder,
): EntryIterator {
  const live = new DeletingIterator(new MergingIterator(sources), !environment.fullCompaction);
  return stackUp(new FamilyFilter(live), iterators, environment, findType);
}

/**
 * A table's iterators and those of one scan or compaction, as one list. At equal priority the extra one is nearer the
 * data; with equal names both run, and the extra one's options win in both.
 */
export function combineIterators(
  table: readonly IteratorSetting[],
  extra: readonly IteratorSetting[],
): readonly IteratorSetting[] {
  if (extra.length === 0) return table;
  extra.forEach(({ name, priority }, position) => {
    if (extra.slice(0, position).some((other) => other.name === name || other.priority === priority)) {
      throw new CumuloError('INVALID_ARGUMENT', `The name or the priority of iterator ${name} is already in use`);
    }
  });
  const optionsOf = (list: readonly IteratorSetting[], name: string): IteratorSetting['options'] =>
    list.find((setting) => setting.name === name)?.options;
  return [...extra, ...table]
    .map((each) => ({ ...each, options: { ...optionsOf(table, each.name), ...optionsOf(extra, each.name) } }))
    .sort((a, b) => a.priority - b.priority);
}

/** Fails if a type is unknown or its options are bad, as running the iterators would. */
export async function checkIterators(
  iterators: readonly IteratorSetting[],
  scope: IteratorScope,
  tableProperties: Properties,
  findType?: TypeFinder,
): Promise<void> {
  const environment = { scope, fullCompaction: false, nowMs: 0, authorizations: [], tableProperties };
  // An uploaded iterator is made by the first read.
  for (const iterator of iterators) {
    const stack = stackUp(new MergingIterator([]), [iterator], environment, findType);
    stack.seek(new Range(), ALL_FAMILIES);
    await stack.next();
  }
}

/** Puts the iterators on `bottom`. `below` are those that it has in it already. */
export function stackUp(
  bottom: EntryIterator,
  iterators: readonly StackedIterator[],
  environment: IteratorEnvironment,
  findType: TypeFinder = findIteratorType,
  below: readonly IteratorSetting[] = [],
): EntryIterator {
  const { pacer } = environment;
  const failure: FirstFailure = {};
  const types = iterators.map(({ name, type }) => blaming(name, () => findType(type)));
  // One that groups rows or seeks would silently lose entries that come out of order.
  const lastNeedingOrder = environment.isLenient ? types.findLastIndex(({ chain, byCell }) => !chain && !byCell) : 0;
  let top: EntryIterator = new Guard(bottom, failure, pacer);
  for (let first = 0, end = 1; first < iterators.length; first = end++) {
    const type = types[first];
    const { chain, keepsOrder } = type;
    const { name, options = {}, spares } = iterators[first];
    const own = first < lastNeedingOrder ? { ...environment, isLenient: false } : environment;
    if (chain === undefined) {
      const iterator = blaming(name, () => type.create(top, options, spares ? { ...own, spares } : own));
      top = new Guard(keepsOrder ? iterator : new RangeClip(new OrderCheck(iterator)), failure, pacer, name);
    } else {
      while (types[end]?.chain === chain) end++;
      const settings = iterators.slice(first, end);
      const iterator = chain(top, settings, own, workByCell([...below, ...iterators.slice(0, first)]));
      top = new Guard(iterator, failure, pacer, settings.map((each) => each.name).join(' or '));
    }
  }
  return top;
}

function blaming<T>(name: string, work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw iteratorFailed(name, cause);
  }
}
