import { LRUCache } from 'lru-cache';
import { MiB } from '../base/limits.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import type { Codec } from './stored/codec.ts';

/** A manifest is an object that holds an operation's long input. Every step of the operation reads the same one. */
export class Manifests {
  private readonly cached = new LRUCache<string, Promise<unknown>>({ maxSize: 32 * MiB });

  constructor(private readonly objects: ObjectStore) {}

  read<T>(codec: Codec<T>, { name, size }: ObjectInfo): Promise<T> {
    const reading =
      this.cached.get(name) ?? this.objects.get(name, 0, size).then((sealed) => codec.decode(sealed, name));
    this.cached.set(name, reading, { size: Math.max(1, size) });
    reading.catch(() => this.cached.delete(name));
    return reading as Promise<T>;
  }
}
