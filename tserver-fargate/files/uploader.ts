import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { checkAborted, ignore } from '../../lib/base/runtime/waiting.ts';
import { rowRangeOfSpan } from '../../lib/data/row-range.ts';
import { spanAround } from '../../lib/data/row-span.ts';
import { type JavaHost, JavaSessions } from '../../lib/iterators/java/host.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { abandonUpload, type FileExtension, fileName, registerUpload } from '../../lib/metadata/files.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { ObjectInfo, ObjectStore } from '../../lib/storage/ports.ts';
import type { FileCache } from './file-cache.ts';
import { MemoryFeed } from './rewrite/memory-feed.ts';
import type { RewriteHost, Rewriter } from './rewrite/task.ts';
import type { FileOwner, RewriteProgress, RewriteRequest, RunningRewrites } from './running-rewrites.ts';

interface UploaderDeps {
  readonly self: ServerAddress;
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly catalogCache: CatalogCache;
  readonly files: FileCache;
  readonly rewriter: Rewriter;
  readonly java: JavaHost;
  readonly rewrites: RunningRewrites;
}

/** Puts new objects into the store, for a tablet or for a user who stages files. */
export class Uploader {
  constructor(private readonly deps: UploaderDeps) {}

  /** If `work` fails, whatever it uploaded is left to garbage collection. */
  async during<T>(owner: FileOwner, work: (uploads: Uploads) => Promise<T>): Promise<T> {
    const uploads = new Uploads(this.deps, owner);
    try {
      return await work(uploads);
    } catch (error) {
      for (const name of uploads.names) abandonUpload(this.deps.store, name).catch(ignore);
      throw error;
    }
  }
}

/** The new objects of one piece of work, such as a flush. Each is pinned from before its upload until a commit refers to it. */
export class Uploads {
  readonly names: string[] = [];

  constructor(
    private readonly deps: UploaderDeps,
    private readonly owner: FileOwner,
  ) {}

  async putBytes(extension: FileExtension, bytes: Uint8Array): Promise<ObjectInfo> {
    return { name: await this.put(extension, bytes), size: bytes.length };
  }

  /** Merges the inputs into one file, or into none if no entry is left. */
  async rewrite(request: RewriteRequest): Promise<FileReference[]> {
    const { catalogCache, rewrites, files } = this.deps;
    const table = catalogCache.current.anyTable(this.owner.tableId);
    try {
      return await rewrites.track(this.owner, table.name, request, (progress) => this.merge(table, request, progress));
    } catch (error) {
      await files.noteFailure(table.id, request.files, error);
      throw error;
    }
  }

  private async merge(
    table: Table,
    { memory, reason, signal: _signal, ...request }: RewriteRequest,
    progress: RewriteProgress,
  ): Promise<FileReference[]> {
    const { signal } = progress.cancellation;
    // No wider than its inputs, so that a part of a layer stays in that layer.
    const rows = memory.length > 0 ? this.owner.rows : spanAround(request.files.map((file) => file.rows));
    const { objects, rewriter, runtime, catalogCache } = this.deps;
    const feed = new MemoryFeed(memory);
    // A rewrite on this thread must not starve it.
    const pause = (): Promise<void> => runtime.clock.yield().then(() => checkAborted(signal));
    const java = new JavaSessions(this.deps.java);
    const endJava = (): void => java.close();
    signal.addEventListener('abort', endJava);
    const host: RewriteHost = {
      readFile: (name, offset, length) => pause().then(() => objects.get(name, offset, length)),
      readMemory: (cursor, seek) => pause().then(() => feed.read(cursor, seek)),
      pause,
      java,
    };
    const properties = { ...table.settings.properties, ...request.properties };
    const { instance, settings } = catalogCache.current;
    const pieces = rewriter.rewrite(
      {
        ...request,
        tableId: table.id,
        tableName: table.name,
        isUserCompaction: reason === 'user',
        ranges: request.ranges ?? [rowRangeOfSpan(rows)],
        hasMemory: memory.length > 0,
        properties,
        nowMs: runtime.clock.wallMs(),
        modules: instance.modules ?? {},
        jars: instance.jars ?? [],
        timeLimitMs: settings.get('tserver.extension.timeout'),
      },
      progress.watching(host),
      signal,
    );

    try {
      let step = await pieces.next();
      if (step.done) return [];
      let entries = 0;
      let size = 0;
      let quartiles: FileReference['quartiles'];
      async function* content(): AsyncGenerator<Uint8Array> {
        for (; !step.done; step = await pieces.next()) {
          ({ entries, quartiles } = step.value);
          progress.entriesWritten = entries;
          size += step.value.bytes.length;
          yield step.value.bytes;
        }
      }
      const name = await this.put('rf', content(), progress);
      return [{ name, size, rows, bytes: size, entries, quartiles }];
    } catch (error) {
      // Ending the Java classes makes them fail, which is not the cause.
      checkAborted(signal);
      throw error;
    } finally {
      endJava();
      await pieces.return();
    }
  }

  async put(
    extension: FileExtension,
    content: Uint8Array | AsyncIterable<Uint8Array>,
    progress?: RewriteProgress,
  ): Promise<string> {
    const { store, objects, self, runtime } = this.deps;
    const name = fileName(this.owner.tableId, uniqueId(runtime.random), extension);
    this.names.push(name);
    if (progress !== undefined) progress.outputFile = name;
    await registerUpload(store, name, { pinnedBy: self.id });
    // Nobody else has this name, so if it is taken, that was an earlier attempt of this very call.
    await objects.putIfAbsent(name, content);
    return name;
  }
}
