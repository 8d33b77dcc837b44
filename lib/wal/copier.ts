import { firstWhere } from '../base/collections.ts';
import { invariant } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import type { ObjectStore } from '../storage/ports.ts';
import { encodeCopy, numberedObject } from './record.ts';

/** With this much waiting, a copy is made before its time. */
const COPY_BYTES = 8 * MiB;
const MAX_WAITING_BYTES = 4 * COPY_BYTES;
const OVERDUE_COPIES = 6;
const RECORD_OVERHEAD_BYTES = 200;

export interface CopierOptions {
  readonly id: string;
  readonly storage: { readonly objects: ObjectStore };
  readonly runtime: { readonly clock: Clock };
  readonly copyEveryMs: number;
  /** Whether the instance's format allows copies. */
  readonly mayCopy: () => boolean;
  readonly onCopyDue: () => void;
}

/**
 * Copies a log's records to objects, so that a recovery need not look for them among everyone's in the stream.
 *
 * No write waits for this. If copies fall too far behind, the records that wait are dropped, since the stream has them.
 * That leaves a gap, which `through` cannot pass until flushes have made its records needless.
 */
export class LogCopier {
  /** Every record up to this counter is in a copy, or is needed no more. */
  through = 0;
  /** The counters since the latest gap that are in copies. */
  private stretch = { first: 1, last: 0 };
  /** The records that follow the stretch. */
  private waiting: { readonly counter: number; readonly data: Uint8Array; readonly sinceMs: number }[] = [];
  private waitingBytes = 0;

  constructor(private readonly options: CopierOptions) {}

  /** Whether copies keep a recovery's reading of the stream short. */
  get keepsUp(): boolean {
    const { mayCopy, runtime, copyEveryMs } = this.options;
    const waitedMs = runtime.clock.monotonicMs() - (this.waiting[0]?.sinceMs ?? Number.POSITIVE_INFINITY);
    return mayCopy() && this.stretch.first <= this.through + 1 && waitedMs < OVERDUE_COPIES * copyEveryMs;
  }

  add(counter: number, data: Uint8Array): void {
    invariant(counter === this.stretch.last + this.waiting.length + 1, 'records are copied in order, without a gap');
    if (this.waitingBytes > MAX_WAITING_BYTES || !this.options.mayCopy()) {
      this.take(this.waiting.length);
      this.stretch = { first: counter + 1, last: counter };
      return;
    }
    this.waiting.push({ counter, data, sinceMs: this.options.runtime.clock.monotonicMs() });
    this.waitingBytes += data.length + RECORD_OVERHEAD_BYTES;
    if (this.waitingBytes >= COPY_BYTES) this.options.onCopyDue();
  }

  /** Says that the records before this one are in files. */
  forgetBefore(firstNeeded: number): void {
    this.through = Math.max(this.through, firstNeeded - 1);
    this.reach(firstNeeded - 1);
  }

  /** One attempt, and one at a time. */
  async copy(): Promise<void> {
    const { id, storage } = this.options;
    const last = this.waiting.at(-1)?.counter;
    if (last === undefined) return;
    // If the name is taken, an earlier attempt has stored these records and perhaps some before them.
    await storage.objects.putIfAbsent(
      numberedObject(id, 'copy', last),
      encodeCopy(this.waiting.map(({ data }) => data)),
    );
    this.reach(last);
  }

  /** The records up to this one wait no longer. */
  private reach(counter: number): void {
    const count = firstWhere(0, this.waiting.length, (i) => this.waiting[i].counter > counter);
    this.take(count);
    this.stretch.last += count;
    if (this.stretch.first <= this.through + 1) this.through = Math.max(this.through, this.stretch.last);
  }

  private take(count: number): void {
    for (const { data } of this.waiting.splice(0, count)) this.waitingBytes -= data.length + RECORD_OVERHEAD_BYTES;
  }
}
