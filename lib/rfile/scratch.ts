import { MiB } from '../base/limits.ts';

const MAX_KEPT_BYTES = MiB;

/** Memory for one synchronous step at a time. A new buffer for each block would cost as much as decoding it. */
export class Scratch {
  private kept = new Uint8Array(0);

  atLeast(length: number): Uint8Array {
    if (length > MAX_KEPT_BYTES) return new Uint8Array(length);
    if (length > this.kept.length) this.kept = new Uint8Array(Math.min(2 * length, MAX_KEPT_BYTES));
    return this.kept;
  }
}
