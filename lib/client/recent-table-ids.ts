import type { Clock } from '../base/runtime/runtime.ts';

/** Long enough that steady writes never ask, and short enough that a wrong guess is rare. */
const GUESS_FOR_MS = 10_000;

/** The id that each name had when it was last written to. */
export class RecentTableIds {
  /** Oldest first. */
  private readonly ids = new Map<string, { readonly tableId: string; readonly atMs: number }>();

  constructor(private readonly clock: Clock) {}

  guess(table: string): string | undefined {
    const known = this.ids.get(table);
    return known && this.isRecent(known.atMs) ? known.tableId : undefined;
  }

  note(table: string, tableId: string): void {
    this.forget(table);
    this.ids.set(table, { tableId, atMs: this.clock.monotonicMs() });
    for (const [name, { atMs }] of this.ids) {
      if (this.isRecent(atMs)) break;
      this.forget(name);
    }
  }

  forget(table: string): void {
    this.ids.delete(table);
  }

  forgetAll(): void {
    this.ids.clear();
  }

  private isRecent(atMs: number): boolean {
    return this.clock.monotonicMs() - atMs < GUESS_FOR_MS;
  }
}
