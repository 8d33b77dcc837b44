import { compareRegions, hashRegion } from './bytes.ts';
import { MiB } from './limits.ts';

const SLOTS = 1024;
const MAX_REMEMBERED_BYTES = 2 * MiB;

/** Remembers a function of byte strings that recur (labels, families), with no allocation on a hit. */
export class BytesMemo<T> {
  private readonly slots = new Map<number, { readonly input: Uint8Array; readonly result: T }>();
  private addedBytes = 0;

  constructor(private readonly compute: (input: Uint8Array) => T) {}

  get(bytes: Uint8Array, start: number, end: number): T {
    const slot = hashRegion(bytes, start, end) % SLOTS;
    const known = this.slots.get(slot);
    if (known !== undefined && compareRegions(known.input, 0, known.input.length, bytes, start, end) === 0) {
      return known.result;
    }
    const input = bytes.slice(start, end);
    const result = this.compute(input);
    this.addedBytes += input.length;
    if (this.addedBytes > MAX_REMEMBERED_BYTES) {
      this.slots.clear();
      this.addedBytes = input.length;
    }
    this.slots.set(slot, { input, result });
    return result;
  }
}
