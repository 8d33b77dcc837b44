import type { Scan } from '../../lib/client/scanning/scan.ts';
import type { Entries, Entry } from '../../lib/data/entry.ts';

/** The most that a protocol adds to an entry's own bytes. */
const ENTRY_OVERHEAD_BYTES = 64;

/** A scan that is read a few entries at a time. It asks for nothing until the first are wanted. */
export class OpenScanner {
  private readonly batches: AsyncGenerator<Entries, void>;
  private current: Entries | undefined;
  private position = 0;
  private failure: { readonly error: unknown } | undefined;

  constructor(scan: Scan) {
    this.batches = scan.batches();
  }

  async hasNext(): Promise<boolean> {
    // A generator that has failed would report an end from then on.
    if (this.failure !== undefined) throw this.failure.error;
    while (this.position >= (this.current?.length ?? 0)) {
      const { done, value } = await this.batches.next().catch((error: unknown) => {
        this.failure = { error };
        throw error;
      });
      this.current = value ?? undefined;
      this.position = 0;
      if (done) return false;
    }
    return true;
  }

  /** Up to `count` entries, and past the first only those that fit in `maxBytes`. */
  async take(count: number, maxBytes: number): Promise<{ entries: Entry[]; ended: boolean }> {
    const entries: Entry[] = [];
    for (let bytes = 0; entries.length < count; this.position++) {
      const entry = this.current?.at(this.position) ?? ((await this.hasNext()) ? this.current?.at(0) : undefined);
      if (entry === undefined) return { entries, ended: true };
      bytes += (this.current?.batch.size(this.position) ?? 0) + ENTRY_OVERHEAD_BYTES;
      if (bytes > maxBytes && entries.length > 0) break;
      entries.push(entry);
    }
    return { entries, ended: false };
  }

  async close(): Promise<void> {
    await this.batches.return();
  }
}
