import { unlinkSync } from 'node:fs';
import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { concatBytes } from '../../base/bytes.ts';
import { firstWhere } from '../../base/collections.ts';
import { KiB, MiB } from '../../base/limits.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import { readRange } from '../local/disk.ts';

/** Each page has a checksum, so a read checks little more than it asked for. */
const PAGE_BYTES = 16 * KiB;
const DISK_BLOCK_BYTES = 4 * KiB;
/** The unit of eviction: a hot block must not keep a whole file in the cache. */
export const MAX_EXTENT_BYTES = MiB;
/** Bounds the memory and the inodes that a large cache of small reads takes. */
const MAX_EXTENTS = 100_000;
const SUFFIX = '.extent';

/** A run of an object's bytes, in a file of its own. */
interface Extent {
  readonly owner: CachedObject;
  readonly file: number;
  readonly start: number;
  readonly end: number;
  /** Kept in memory, so nothing on the disk is trusted. `undefined` until the file is written. */
  checksums?: readonly number[];
}

/** What the cache has of one object. */
export class CachedObject {
  /** In order, and without overlap. */
  readonly extents: Extent[] = [];
  dropped = false;

  constructor(readonly onEmpty: () => void) {}

  /** The index of the first extent that ends after `offset`. */
  indexAt(offset: number): number {
    return firstWhere(0, this.extents.length, (i) => this.extents[i].end > offset);
  }
}

/** The files of a disk cache, of which the least recently used make room. No method fails because of the disk. */
export class ExtentFiles {
  private readonly recent: LRUCache<number, Extent>;
  private files = 0;

  constructor(
    private readonly folder: string,
    maxBytes: number,
  ) {
    const leastCharge = Math.ceil(maxBytes / MAX_EXTENTS);
    this.recent = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: ({ start, end }) =>
        Math.max(leastCharge, Math.ceil((end - start) / DISK_BLOCK_BYTES) * DISK_BLOCK_BYTES),
      dispose: (extent) => {
        const { owner } = extent;
        owner.extents.splice(owner.indexAt(extent.start), 1);
        this.remove(this.pathOf(extent));
        if (owner.extents.length === 0) owner.onEmpty();
      },
    });
  }

  /** Removes an earlier run's extents, and nothing else that is in the folder. */
  async prepare(): Promise<void> {
    await mkdir(this.folder, { recursive: true, mode: 0o700 }).catch(ignore);
    for (const name of await readdir(this.folder).catch(() => [])) {
      if (name.endsWith(SUFFIX)) this.remove(join(this.folder, name));
    }
  }

  /** `undefined` unless all of the range is here and sound. Requires: the range is not empty. */
  async read(owner: CachedObject, start: number, end: number): Promise<Uint8Array | undefined> {
    const covering: Extent[] = [];
    for (let i = owner.indexAt(start), at = start; at < end; at = owner.extents[i++].end) {
      const extent = owner.extents.at(i);
      if (extent?.checksums === undefined || extent.start > at) return undefined;
      covering.push(extent);
    }
    const pieces: Uint8Array[] = [];
    for (const extent of covering) {
      const piece = await this.readSound(extent, Math.max(start, extent.start), Math.min(end, extent.end));
      if (piece === undefined) {
        this.recent.delete(extent.file);
        return undefined;
      }
      this.recent.get(extent.file);
      pieces.push(piece);
    }
    return pieces.length === 1 ? pieces[0] : concatBytes(pieces);
  }

  /** Stores those of the bytes that are not here yet, as far as the disk allows. */
  async write(owner: CachedObject, start: number, bytes: Uint8Array): Promise<void> {
    for (let at = start; at < start + bytes.length && !owner.dropped; ) {
      const next = owner.extents.at(owner.indexAt(at));
      if (next !== undefined && next.start <= at) {
        at = next.end;
        continue;
      }
      const end = Math.min(start + bytes.length, at + MAX_EXTENT_BYTES, next?.start ?? Number.POSITIVE_INFINITY);
      await this.add({ owner, file: ++this.files, start: at, end }, bytes.subarray(at - start, end - start));
      at = end;
    }
  }

  drop(owner: CachedObject): void {
    owner.dropped = true;
    for (const { file } of owner.extents.toReversed()) this.recent.delete(file);
  }

  private async add(extent: Extent, bytes: Uint8Array): Promise<void> {
    // Room is made first, so the bound holds during the write too.
    this.recent.set(extent.file, extent);
    if (!this.recent.has(extent.file)) return;
    extent.owner.extents.splice(extent.owner.indexAt(extent.start), 0, extent);
    try {
      await writeFile(this.pathOf(extent), bytes, { mode: 0o600 });
      extent.checksums = checksumsOf(bytes);
    } catch {
      this.recent.delete(extent.file);
      // In case a cleaner of temporary files took the folder.
      await mkdir(this.folder, { recursive: true, mode: 0o700 }).catch(ignore);
    }
    if (!this.recent.has(extent.file)) this.remove(this.pathOf(extent));
  }

  private async readSound(extent: Extent, start: number, end: number): Promise<Uint8Array | undefined> {
    const firstPage = Math.floor((start - extent.start) / PAGE_BYTES);
    const from = firstPage * PAGE_BYTES;
    const to = Math.min(Math.ceil((end - extent.start) / PAGE_BYTES) * PAGE_BYTES, extent.end - extent.start);
    const pages = await readRange(this.pathOf(extent), from, to - from).catch(() => undefined);
    if (pages?.length !== to - from) return undefined;
    if (checksumsOf(pages).some((checksum, i) => checksum !== extent.checksums?.[firstPage + i])) return undefined;
    // A copy, so that a caller who keeps a small block does not keep the pages around it.
    return pages.length === end - start ? pages : pages.slice(start - extent.start - from, end - extent.start - from);
  }

  private pathOf({ file }: Extent): string {
    return join(this.folder, `${file}${SUFFIX}`);
  }

  private remove(path: string): void {
    try {
      unlinkSync(path);
    } catch {
      // It was never written, or the disk has failed. Either way it is not read again.
    }
  }
}

function checksumsOf(bytes: Uint8Array): number[] {
  return Array.from({ length: Math.ceil(bytes.length / PAGE_BYTES) }, (_, i) =>
    crc32(bytes.subarray(i * PAGE_BYTES, (i + 1) * PAGE_BYTES)),
  );
}
