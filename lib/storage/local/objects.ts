import { readdir, stat, unlink } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { chunksOf } from '../../base/collections.ts';
import { mapLimited } from '../../base/runtime/concurrency.ts';
import type { Content } from '../content.ts';
import { objectMissing, objectTooShort } from '../failures.ts';
import type { ObjectInfo, ObjectStore } from '../ports.ts';
import { diskFailure, failedWith, onDisk, readRange, syncFolder, tolerate } from './disk.ts';
import type { Purpose, Reserve } from './reserve.ts';
import type { Staging } from './staging.ts';

/** File systems allow 255 bytes in a name. */
const LONGEST_PART = /.{240}(?=.)/g;
const LIST_PAGE = 256;

/**
 * One flat folder, with `+` for each `/`: as on S3, `a` and `a/b` can both exist, and no empty folders are left to race
 * over. Only a name that is too long for one file continues in a subfolder, at `~/~`.
 */
function fileOf(name: string): string {
  return name.replaceAll('/', '+').replace(LONGEST_PART, '$&~/~');
}

/** Within a local storage's folder. */
export const OBJECTS_FOLDER = 'objects';

/** For programs on the same machine that open an object themselves. */
export function objectPath(storageFolder: string, name: string): string {
  return resolve(storageFolder, OBJECTS_FOLDER, fileOf(name));
}

function nameOf(file: string): string {
  return file.replace(/~[/\\]~/g, '').replaceAll('+', '/');
}

/** A purge may have to rewrite a tablet's list of files. */
function purposeOf(name: string): Purpose {
  return name.startsWith('logs/') || name.endsWith('.list') ? 'recovery' : 'tables';
}

export class FileObjects implements ObjectStore {
  constructor(
    private readonly folder: string,
    private readonly staging: Staging,
    private readonly reserve?: Reserve,
  ) {}

  putIfAbsent(name: string, content: Content): Promise<boolean> {
    return this.staging.publish(this.pathOf(name), content, this.reserve?.for(purposeOf(name)));
  }

  async get(name: string, offset: number, length: number): Promise<Uint8Array> {
    try {
      // An empty range reads the byte before it, to learn whether the object reaches that far.
      const lead = length === 0 && offset > 0 ? 1 : 0;
      const bytes = await readRange(this.pathOf(name), offset - lead, length + lead);
      if (bytes.length < length + lead) throw objectTooShort(name, offset, length);
      return bytes.subarray(lead);
    } catch (error) {
      throw failedWith(error, 'ENOENT') ? objectMissing(name) : diskFailure(this.folder, error);
    }
  }

  async *list(prefix: string, after = ''): AsyncGenerator<ObjectInfo> {
    const files = await onDisk(this.folder, () => readdir(this.folder, { recursive: true }));
    const names = files
      .map(nameOf)
      .filter((name) => name.startsWith(prefix) && name > after && /^[\w./-]+$/.test(name));
    for (const page of chunksOf(names.sort(), LIST_PAGE)) {
      const statuses = await onDisk(this.folder, () =>
        Promise.all(page.map((name) => stat(this.pathOf(name)).catch(tolerate('ENOENT')))),
      );
      for (const [i, status] of statuses.entries()) if (status?.isFile()) yield { name: page[i], size: status.size };
    }
  }

  delete(names: readonly string[]): Promise<void> {
    return onDisk(this.folder, async () => {
      const paths = names.map((name) => this.pathOf(name));
      await mapLimited(paths, 2, (path) => unlink(path).catch(tolerate('ENOENT')));
      for (const folder of new Set(paths.map(dirname))) await syncFolder(folder).catch(tolerate('ENOENT'));
    });
  }

  private pathOf(name: string): string {
    return `${this.folder}/${fileOf(name)}`;
  }
}
