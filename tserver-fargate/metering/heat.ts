import { compareBytes, EMPTY } from '../../lib/base/bytes.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import { type EntryBatch, ROW } from '../../lib/data/batch.ts';
import { splitPointBetween } from '../../lib/metadata/tablets.ts';

/** A small call costs a server about as much as this many entries of a large one. */
const ENTRIES_PER_CALL = 50;
const WINDOW_MS = 10_000;
const WINDOWS = 5;
/** A tablet that has just split or moved has none at first. */
export const HEAT_SHOWS_IN_MS = WINDOWS * WINDOW_MS;
const SAMPLES = 64;
/** Of the recent calls, the least share that each side of a split must get. */
const LEAST_SHARE = 0.2;

/** How much work a tablet has kept causing, in entries a second, and in which rows. */
export class Heat {
  /** The finished windows, oldest first. */
  private past: number[] = [];
  private current = 0;
  private window = 0;
  /** Rows of recent calls, oldest first. Only a hot tablet keeps any. */
  private samples: Uint8Array[] = [];
  private sampledMs = Number.NEGATIVE_INFINITY;

  /** `hot` gives the heat from which a tablet may be split. */
  constructor(private readonly hot: () => number) {}

  /** Counts one write, or one page of a scan. */
  add(entries: number, some: EntryBatch | undefined, nowMs: number): void {
    this.advance(nowMs);
    this.current += entries + ENTRIES_PER_CALL;
    if (some === undefined || some.count === 0 || nowMs - this.sampledMs < (2 * WINDOW_MS) / SAMPLES) return;
    this.sampledMs = nowMs;
    if (!this.wasHot) return;
    // The fraction of a millisecond is as good as a random number here, and leaves the runtime's alone.
    const row = some.field(Math.floor((nowMs % 1) * some.count), ROW);
    this.samples = [...this.samples.slice(1 - SAMPLES), row.slice(0, LIMITS['split point size'] + 1)];
  }

  /** The median of the latest windows, so that neither a burst nor a pause counts. */
  sustained(nowMs: number): number {
    this.advance(nowMs);
    const median = this.past.toSorted((a, b) => b - a)[WINDOWS >> 1] ?? 0;
    return Math.round((1000 * median) / WINDOW_MS);
  }

  /**
   * A row at which a split would share the work. It is chosen by the earlier calls and tested on the later ones, so there
   * is none for one hot row, nor for writes that always go to the end.
   */
  splitPoint(nowMs: number): Uint8Array | undefined {
    if (this.samples.length < SAMPLES / 2 || this.sustained(nowMs) < this.hot()) return undefined;
    const half = this.samples.length >> 1;
    const [earlier, later] = [this.samples.slice(0, half).sort(compareBytes), this.samples.slice(half)];
    const middle = earlier[half >> 1];
    const above = earlier.find((row) => compareBytes(row, middle) > 0);
    const below = earlier.findLast((row) => compareBytes(row, middle) < 0);
    const points = [above && splitPointBetween(middle, above), below && splitPointBetween(below, middle)];
    return points.find((point) => {
      const share = later.filter((row) => compareBytes(row, point ?? EMPTY) <= 0).length / later.length;
      return point !== undefined && Math.min(share, 1 - share) >= LEAST_SHARE;
    });
  }

  private get wasHot(): boolean {
    return (1000 * (this.past.at(-1) ?? 0)) / WINDOW_MS >= this.hot() / 2;
  }

  private advance(nowMs: number): void {
    const window = Math.floor(nowMs / WINDOW_MS);
    if (window === this.window) return;
    const idle = Array<number>(Math.min(window - this.window - 1, WINDOWS)).fill(0);
    this.past = [...this.past, this.current, ...idle].slice(-WINDOWS);
    this.current = 0;
    this.window = window;
    if (!this.wasHot) this.samples = [];
  }
}
