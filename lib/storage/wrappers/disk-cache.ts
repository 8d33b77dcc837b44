import { invalid } from '../../base/errors.ts';
import { PartCutter } from '../../data/part-cutter.ts';
import { type Content, observed } from '../content.ts';
import type { ObjectInfo, ObjectStore } from '../ports.ts';
import { CachedObject, ExtentFiles, MAX_EXTENT_BYTES } from './extents.ts';

export interface DiskCacheOptions {
  /** For this cache alone. It is made if need be. */
  readonly folder: string;
  readonly maxBytes: number;
  /** Which objects to cache. Their names must never be used again for other bytes. */
  readonly caches: (name: string) => boolean;
}

export interface DiskCache extends ObjectStore {
  /** The store itself. */
  readonly below: ObjectStore;
  /** Gets of cached names that needed no get of their own from the store below. */
  readonly hits: number;
  /** The other gets of cached names. Each cost one get of the same range. */
  readonly misses: number;
  /** Frees the room of an object that is no longer needed, or that another process deleted. */
  evict(name: string): void;
}

/** Keeps what was put or read on a local disk. It starts empty, and a full or failing disk only makes it miss. */
export async function withDiskCache(
  objects: ObjectStore,
  { folder, maxBytes, caches }: DiskCacheOptions,
): Promise<DiskCache> {
  if (!Number.isSafeInteger(maxBytes) || maxBytes < 0) throw invalid(`A disk cache cannot hold ${maxBytes} bytes`);
  // The library wants a positive size, and nothing fits in one byte.
  const files = new ExtentFiles(folder, Math.max(maxBytes, 1));
  await files.prepare();
  return new CachingStore(objects, files, caches);
}

interface Entry {
  readonly cached: CachedObject;
  /** By range: the gets from below that are under way. */
  readonly fetching: Map<string, Promise<Uint8Array>>;
}

class CachingStore implements DiskCache {
  hits = 0;
  misses = 0;
  private readonly entries = new Map<string, Entry>();

  constructor(
    readonly below: ObjectStore,
    private readonly files: ExtentFiles,
    private readonly caches: (name: string) => boolean,
  ) {}

  async putIfAbsent(name: string, content: Content): Promise<boolean> {
    if (!this.caches(name)) return this.below.putIfAbsent(name, content);
    // Readers see these bytes only once they are known to be the object's.
    const entry = this.newEntry(name);
    const cutter = new PartCutter(() => MAX_EXTENT_BYTES);
    let offset = 0;
    const keep = async (parts: Iterable<Uint8Array>): Promise<void> => {
      for (const part of parts) {
        await this.files.write(entry.cached, offset, part);
        offset += part.length;
      }
    };
    let created = false;
    try {
      created = await this.below.putIfAbsent(
        name,
        observed(content, (piece) => keep(cutter.add(piece))),
      );
      if (created) await keep([cutter.take()]);
    } finally {
      if (!created) this.files.drop(entry.cached);
    }
    if (created) {
      this.evict(name);
      this.entries.set(name, entry);
      this.forgetIfIdle(name, entry);
    }
    return created;
  }

  async get(name: string, offset: number, length: number): Promise<Uint8Array> {
    const wellFormed = Number.isInteger(offset) && Number.isInteger(length) && length > 0;
    if (!this.caches(name) || !wellFormed) return this.below.get(name, offset, length);
    const known = this.entries.get(name);
    const found = known && (await this.files.read(known.cached, offset, offset + length));
    const range = `${offset}+${length}`;
    const entry = this.entries.get(name) ?? this.newEntry(name);
    const shared = found ?? entry.fetching.get(range);
    if (shared !== undefined) {
      this.hits++;
      return shared;
    }
    this.misses++;
    this.entries.set(name, entry);
    const fetched = this.fetch(name, entry, offset, length).finally(() => {
      entry.fetching.delete(range);
      this.forgetIfIdle(name, entry);
    });
    entry.fetching.set(range, fetched);
    return fetched;
  }

  list(prefix: string, after?: string): AsyncIterable<ObjectInfo> {
    return this.below.list(prefix, after);
  }

  async delete(names: readonly string[]): Promise<void> {
    try {
      await this.below.delete(names);
    } finally {
      for (const name of names) this.evict(name);
    }
  }

  evict(name: string): void {
    const entry = this.entries.get(name);
    this.entries.delete(name);
    if (entry !== undefined) this.files.drop(entry.cached);
  }

  private async fetch(name: string, { cached }: Entry, offset: number, length: number): Promise<Uint8Array> {
    const bytes = await this.below.get(name, offset, length);
    await this.files.write(cached, offset, bytes);
    return bytes;
  }

  private newEntry(name: string): Entry {
    const entry: Entry = { cached: new CachedObject(() => this.forgetIfIdle(name, entry)), fetching: new Map() };
    return entry;
  }

  private forgetIfIdle(name: string, entry: Entry): void {
    const idle = entry.cached.extents.length === 0 && entry.fetching.size === 0;
    if (idle && this.entries.get(name) === entry) this.entries.delete(name);
  }
}
