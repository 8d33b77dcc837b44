import { LRUCache } from 'lru-cache';
import { MiB } from '../base/limits.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import { unseal } from './envelope.ts';

/** The object that holds an operation's long input. */
export interface Manifest<T> extends ObjectInfo {
  /** Never set: it carries the type. */
  readonly holds?: T;
}

/** Every step of an operation reads the same manifest. */
export class Manifests {
  private readonly cached = new LRUCache<string, Promise<unknown>>({ maxSize: 32 * MiB });

  constructor(private readonly objects: ObjectStore) {}

  read<T>({ name, size }: Manifest<T>): Promise<T> {
    const reading = this.cached.get(name) ?? this.objects.get(name, 0, size).then((sealed) => unseal(sealed, name));
    this.cached.set(name, reading, { size });
    reading.catch(() => this.cached.delete(name));
    return reading as Promise<T>;
  }
}
