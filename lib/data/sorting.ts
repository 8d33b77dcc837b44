const WORTH_IT_FROM = 256;
const PREFIX_BYTES = 4;
/** A double holds a prefix and a position. */
const POSITIONS = 2 ** (53 - 8 * PREFIX_BYTES);

/**
 * A sorted copy. `compare` must order by `bytesOf` first. Most of the work is a sort of plain numbers, which is many
 * times quicker than calling `compare`, and leaves that little to do.
 */
export function sortedByBytes<T>(
  items: readonly T[],
  bytesOf: (item: T) => Uint8Array,
  compare: (a: T, b: T) => number,
): T[] {
  if (items.length < WORTH_IT_FROM || items.length > POSITIONS) return items.toSorted(compare);
  const all = items.map(bytesOf);
  const [first] = all;
  let shared = first.length;
  for (let i = 1; i < all.length && shared > 0; i++) {
    let same = 0;
    while (same < shared && all[i][same] === first[same]) same++;
    shared = same;
  }
  const order = new Float64Array(all.length);
  for (let i = 0; i < all.length; i++) {
    const bytes = all[i];
    let prefix = 0;
    for (let at = shared; at < shared + PREFIX_BYTES; at++) prefix = prefix * 256 + (at < bytes.length ? bytes[at] : 0);
    order[i] = prefix * POSITIONS + i;
  }
  order.sort();

  const sorted: T[] = [];
  for (let from = 0, to = 0; from < order.length; from = to) {
    const nextPrefix = (Math.floor(order[from] / POSITIONS) + 1) * POSITIONS;
    const alike: T[] = [];
    for (; to < order.length && order[to] < nextPrefix; to++) alike.push(items[order[to] - nextPrefix + POSITIONS]);
    for (const item of alike.length > 1 ? alike.sort(compare) : alike) sorted.push(item);
  }
  return sorted;
}
