import { LRUCache } from 'lru-cache';

/** Keeps what has been read, or is being read, of things that never change. A read that fails is not kept. */
export class ReadCache<T> {
  private readonly reads: LRUCache<string, Promise<T>>;

  constructor(maxBytes: number) {
    this.reads = new LRUCache({ maxSize: maxBytes });
  }

  get(name: string, bytes: number, read: () => Promise<T>): Promise<T> {
    const known = this.reads.get(name);
    if (known !== undefined) return known;
    const reading = read();
    this.reads.set(name, reading, { size: Math.max(1, bytes) });
    reading.catch(() => this.reads.delete(name));
    return reading;
  }

  clear(): void {
    this.reads.clear();
  }
}
