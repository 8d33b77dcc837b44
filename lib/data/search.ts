/** The first position in `[start, end)` that passes, or `end`. Requires: all positions after one that passes do too. */
export function firstWhere(start: number, end: number, passes: (position: number) => boolean): number {
  let low = start;
  let high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
