import { type EntryBatch, STRIDE, TIME_HIGH, TIME_LOW } from '../../../lib/data/batch.ts';

const MOST_SAMPLES = 512;

/** Sums up the timestamps of a file, so that how much of it has expired can be told without reading it. */
export class Quartiles {
  private samples: number[] = [];
  private every = 1;
  /** Where the next sample lies, counted from the start of the next batch. */
  private next = 0;
  private newest = Number.NEGATIVE_INFINITY;

  add({ index, count }: EntryBatch): void {
    // A timestamp beyond 2^53 is rounded, but no clock comes near one.
    const timeAt = (entry: number): number =>
      index[entry * STRIDE + TIME_HIGH] * 2 ** 32 + (index[entry * STRIDE + TIME_LOW] >>> 0);
    for (let entry = 0; entry < count; entry++) this.newest = Math.max(this.newest, timeAt(entry));
    for (; this.next < count; this.next += this.every) {
      if (this.samples.push(timeAt(this.next)) < MOST_SAMPLES) continue;
      this.samples = this.samples.filter((_, i) => i % 2 === 1);
      this.every *= 2;
    }
    this.next -= count;
  }

  /** The timestamp that each quarter of the entries does not exceed. Only the last is exact. */
  finish(): number[] | undefined {
    const sorted = this.samples.toSorted((a, b) => a - b);
    if (sorted.length === 0) return undefined;
    return [...[1, 2, 3].map((quarter) => sorted[Math.ceil((sorted.length * quarter) / 4) - 1]), this.newest];
  }
}
