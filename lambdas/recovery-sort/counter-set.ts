import { firstWhere } from '../../lib/base/collections.ts';
import type { CounterRun } from '../../lib/metadata/logs.ts';

/** Counters as sorted runs. A log is nearly unbroken, so there are few. */
export class CounterSet {
  private readonly runs: CounterRun[];

  constructor(runs: readonly CounterRun[]) {
    this.runs = [...runs];
  }

  has(counter: number): boolean {
    return this.unbrokenFrom(counter) >= counter;
  }

  add(counter: number): void {
    const from = firstWhere(0, this.runs.length, (i) => this.runs[i][1] >= counter - 1);
    const to = firstWhere(from, this.runs.length, (i) => this.runs[i][0] > counter + 1);
    const ends = [counter, ...this.runs.slice(from, to).flat()];
    this.runs.splice(from, to - from, [Math.min(...ends), Math.max(...ends)]);
  }

  /** The last counter of the unbroken run that starts at `first`; `first - 1` if the set lacks even that one. */
  unbrokenFrom(first: number): number {
    const run = this.runs[firstWhere(0, this.runs.length, (i) => this.runs[i][1] >= first)];
    return run !== undefined && run[0] <= first ? run[1] : first - 1;
  }

  /** The highest counter up to `last` that the set lacks. */
  lastMissing(last: number): number {
    const run = this.runs.find(([from, to]) => from <= last && last <= to);
    return run === undefined ? last : run[0] - 1;
  }

  toRuns(): CounterRun[] {
    return [...this.runs];
  }
}
