import { EMPTY } from '../../base/bytes.ts';
import { type EntryBatch, FAMILY, ROW, STRIDE, VALUE } from '../../data/batch.ts';
import { Key, type KeyDepth, leastKeyOfCell } from '../../data/key.ts';
import { Range } from '../../data/range.ts';

// A *group* is the keys that agree through some depth: a row, a family of a row, and so on.

export function leastKeyOf(key: Key, depth: KeyDepth): Key {
  if (depth === 'visibility') return leastKeyOfCell(key);
  if (depth === 'timestamp')
    return Key.sharing(key.row, key.family, key.qualifier, key.visibility, key.timestamp, true);
  const family = depth === 'row' ? EMPTY : key.family;
  return Key.sharing(key.row, family, depth === 'qualifier' ? key.qualifier : EMPTY, EMPTY, undefined, true);
}

export function leastKeyAfter(key: Key, depth: KeyDepth): Key {
  return leastKeyOf(key.followingKey(depth), depth);
}

/** The range, widened at both ends so that it cuts no group. */
export function wholeGroups({ start, end, endInclusive }: Range, depth: KeyDepth): Range {
  const endsBeforeGroup = end && !endInclusive && leastKeyOf(end, depth).compare(leastKeyOf(end, 'timestamp')) === 0;
  const wholeEnd = end === undefined || endsBeforeGroup ? end : leastKeyAfter(end, depth);
  return new Range(start && leastKeyOf(start, depth), wholeEnd, { endInclusive: false });
}

/** Whether an entry is in the cell of the one before it. Sorted neighbours mostly differ late, so it reads backwards. */
export function continuesCell({ bytes, index }: EntryBatch, entry: number): boolean {
  const at = entry * STRIDE;
  const start = index[at + ROW];
  const last = index[at + VALUE] - 1;
  if (last >= start && bytes[last] !== bytes[index[at - STRIDE + VALUE] - 1]) return false;
  const shift = start - index[at - STRIDE + ROW];
  for (let word = at + VALUE; word >= at + FAMILY; word--)
    if (index[word] - index[word - STRIDE] !== shift) return false;
  for (let i = last - 1; i >= start; i--) if (bytes[i] !== bytes[i - shift]) return false;
  return true;
}
