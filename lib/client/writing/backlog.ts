import { KiB, MiB } from '../../base/limits.ts';
import { Condition } from '../../base/runtime/concurrency.ts';
import type { Clock } from '../../base/runtime/runtime.ts';

export const DEFAULT_MAX_MEMORY_BYTES = 50 * MiB;

/** A producer that only ever awaits settled promises would starve the sockets. */
const YIELD_EVERY_BYTES = 256 * KiB;

/** The memory that a writer holds for mutations that have no answer yet. Its producer waits here. */
export class Backlog {
  private readonly progress = new Condition();
  private bytes = 0;
  private bytesSinceYield = 0;

  constructor(
    private readonly clock: Clock,
    private readonly maxBytes: number,
  ) {}

  get mustPause(): boolean {
    return this.bytes > this.maxBytes || this.bytesSinceYield > YIELD_EVERY_BYTES;
  }

  add(bytes: number): void {
    this.bytes += bytes;
    this.bytesSinceYield += bytes;
  }

  release(bytes: number): void {
    this.bytes -= bytes;
    this.progress.notify();
  }

  async pause(): Promise<void> {
    this.bytesSinceYield = 0;
    await this.clock.yield();
    while (this.bytes > this.maxBytes) await this.progress.changed();
  }
}
