import { compareRegions, hashRegion } from './bytes.ts';

const SLOTS = 1024;
const MAX_REMEMBERED_BYTES = 1024;

/** Remembers a function of short byte strings (labels, families), with no allocation on a hit. */
export class BytesMemo<T> {
  private readonly slots = new Map<number, { readonly input: Uint8Array; readonly result: T }>();

  constructor(private readonly compute: (input: Uint8Array) => T) {}

  get(bytes: Uint8Array, start: number, end: number): T {
    const slot = hashRegion(bytes, start, end) % SLOTS;
    const known = this.slots.get(slot);
    if (known !== undefined && compareRegions(known.input, 0, known.input.length, bytes, start, end) === 0) {
      return known.result;
    }
    const input = bytes.slice(start, end);
    const result = this.compute(input);
    if (input.length <= MAX_REMEMBERED_BYTES) this.slots.set(slot, { input, result });
    return result;
  }
}
