/** About what a short string, a byte string or a small object takes on the heap. */
export const VALUE_WEIGHT = 128;

/** Roughly the bytes of memory that a tree of plain values takes. Counting stops once it has passed `enough`. */
export function weightOf(value: unknown, enough = Number.POSITIVE_INFINITY): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return VALUE_WEIGHT + value.length;
  let weight = VALUE_WEIGHT;
  if (typeof value !== 'object' || value === null) return weight;
  const items: readonly unknown[] = Array.isArray(value) ? value : Object.values(value);
  for (let i = 0; i < items.length && weight <= enough; i++)
    if (items[i] !== undefined) weight += weightOf(items[i], enough - weight);
  return weight;
}
