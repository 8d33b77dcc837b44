import { LRUCache } from 'lru-cache';
import { MiB } from '../data/limits.ts';
import type { RowSpan } from '../data/row-span.ts';
import type { ObjectInfo, ObjectStore } from '../storage/ports.ts';
import { unseal } from './envelope.ts';
import type { FileReference } from './references.ts';

/** What a bulk import adds. It is stored in an object, because it may be long. */
export interface ImportManifest {
  /** In the order of their first rows. Each tablet takes the part that lies in its own. */
  readonly files: readonly FileReference[];
  /** Whether each tablet stamps each file from its clock. */
  readonly setTime: boolean;
  /** The tablets that overlap these rows move their clocks up to these values. */
  readonly clocks: readonly { readonly rows: RowSpan; readonly last: bigint }[];
}

/** In a tablet's record: these of its rows have had the first `attached` files of an import's manifest. */
export interface ImportMark {
  readonly operation: string;
  readonly rows: RowSpan;
  readonly attached: number;
}

/** Every tablet of an import reads the same manifest. */
export class Manifests {
  private readonly cached = new LRUCache<string, Promise<ImportManifest>>({ maxSize: 16 * MiB });

  constructor(private readonly objects: ObjectStore) {}

  read({ name, size }: ObjectInfo): Promise<ImportManifest> {
    const reading =
      this.cached.get(name) ?? this.objects.get(name, 0, size).then((sealed) => unseal<ImportManifest>(sealed, name));
    this.cached.set(name, reading, { size });
    reading.catch(() => this.cached.delete(name));
    return reading;
  }
}
