import { BTreeEx } from 'sorted-btree/extended/index.js';

export type ReadonlySortedMap<V> = Omit<SortedMap<V>, 'set'>;

function compare(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

/** A map in the order of its keys. Copies share what they have in common, so making or comparing one costs only what differs. */
export class SortedMap<V> {
  constructor(readonly tree = new BTreeEx<string, V>(undefined, compare)) {}

  get size(): number {
    return this.tree.size;
  }

  get(key: string): V | undefined {
    return this.tree.get(key);
  }

  has(key: string): boolean {
    return this.tree.has(key);
  }

  keys(): IterableIterator<string> {
    return this.tree.keys();
  }

  values(): IterableIterator<V> {
    return this.tree.values();
  }

  /** The entries whose keys are `least` or later. */
  from(least: string): IterableIterator<[string, V]> {
    return this.tree.entries(least);
  }

  *under(prefix: string): Generator<V> {
    for (const [key, value] of this.from(prefix)) {
      if (!key.startsWith(prefix)) return;
      yield value;
    }
  }

  /** The keys that have been set to another value, added or deleted since an earlier copy. */
  changedSince(earlier: ReadonlySortedMap<V>): string[] {
    const keys: string[] = [];
    const note = (key: string): void => void keys.push(key);
    if (earlier !== this) this.tree.diffAgainst(earlier.tree, note, note, note);
    return keys;
  }

  copy(): SortedMap<V> {
    return new SortedMap(this.tree.clone());
  }

  /** `undefined` deletes the key. */
  set(key: string, value: V | undefined): void {
    if (value === undefined) this.tree.delete(key);
    else this.tree.set(key, value);
  }
}
