import { createWriteStream, existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { CumuloError, hasCode, messageOf } from '../../lib/base/errors.ts';
import { Limiter } from '../../lib/base/runtime/concurrency.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { ClassPath, StoredJar } from '../../lib/iterators/java/class-path.ts';
import { withChecksum } from '../../lib/iterators/java/jar-checksum.ts';
import { readInPieces } from '../../lib/storage/pieces.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';

const DOWNLOADS_AT_ONCE = 4;
/** A jar that was replaced is never asked for again. One that is still in use is fetched again when it is needed. */
const UNUSED_MS = 3_600_000;

interface Copy {
  readonly path: Promise<string>;
  holds: number;
  usedMs: number;
}

/** Copies of uploaded jars on the server's disk, where a JVM can read them. */
export class JarFolder {
  /** By the name of the object, which a replaced jar does not keep. */
  private readonly copies = new Map<string, Copy>();
  private readonly downloads = new Limiter(DOWNLOADS_AT_ONCE);
  private readonly downloaded = new Set<string>();
  private downloadCount = 0;

  constructor(
    private readonly objects: ObjectStore,
    private readonly clock: Clock,
    private readonly folder: string,
  ) {}

  get isWhole(): boolean {
    return [this.folder, ...this.downloaded].every((path) => existsSync(path));
  }

  /** The class path as paths on this disk, which stay there until `release`. */
  hold(classPath: ClassPath): { readonly paths: Promise<string[]>; release(): void } {
    const entries = classPath.map((entry) => (typeof entry === 'string' ? entry : this.copyOf(entry)));
    const held = entries.filter((entry) => typeof entry !== 'string');
    for (const copy of held) copy.holds++;
    return {
      paths: Promise.all(entries.map((entry) => (typeof entry === 'string' ? entry : entry.path))),
      release: () => {
        const usedMs = this.clock.monotonicMs();
        for (const copy of held) Object.assign(copy, { holds: copy.holds - 1, usedMs });
      },
    };
  }

  private copyOf(jar: StoredJar): Copy {
    const known = this.copies.get(jar.name);
    if (known !== undefined) return known;
    this.removeUnused();
    const copy = { path: this.downloads.run(() => this.download(jar)), holds: 0, usedMs: this.clock.monotonicMs() };
    this.copies.set(jar.name, copy);
    copy.path.catch(() => this.copies.delete(jar.name));
    return copy;
  }

  private async download({ name, size, file, checksum }: StoredJar): Promise<string> {
    const path = join(this.folder, `${this.downloadCount++}-${basename(name)}`);
    try {
      const pieces = readInPieces(size, (offset, length) => this.objects.get(name, offset, length));
      // A JVM does not check a jar's own checksums, and would run a damaged class.
      await pipeline(withChecksum(checksum, pieces, name), createWriteStream(path));
      this.downloaded.add(path);
      return path;
    } catch (cause) {
      await rm(path, { force: true });
      if (hasCode(cause, 'OBJECT_MISSING', 'CORRUPT'))
        throw new CumuloError(cause.code, `the jar ${file} is missing or damaged. Upload it again`, { cause });
      throw new CumuloError('UNAVAILABLE', `The jar ${file} could not be fetched: ${messageOf(cause)}`, { cause });
    }
  }

  private removeUnused(): void {
    for (const [name, { path, holds, usedMs }] of this.copies) {
      if (holds > 0 || this.clock.monotonicMs() - usedMs < UNUSED_MS) continue;
      this.copies.delete(name);
      path.then((each) => (this.downloaded.delete(each) ? rm(each) : undefined)).catch(ignore);
    }
  }
}
