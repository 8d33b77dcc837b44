import { spanAround } from '../../lib/data/row-span.ts';
import { uniqueId } from '../../lib/data/runtime/runtime.ts';
import { checkAborted, ignore } from '../../lib/data/runtime/waiting.ts';
import type { IteratorSetting } from '../../lib/data/settings/iterator-setting.ts';
import type { Properties } from '../../lib/data/settings/settings.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import { abandonUpload, type FileExtension, fileName, registerUpload } from '../../lib/metadata/files.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import type { Rewrite } from '../diagnostics/compactions.ts';
import { MemoryFeed } from '../rewrite/memory-feed.ts';
import type { RewriteHost } from '../rewrite/task.ts';
import type { Tablet } from './tablet.ts';

export interface RewriteRequest {
  /** Newest first, and all newer than the files. */
  readonly memory: readonly EntrySource[];
  readonly files: readonly FileReference[];
  readonly scope: 'minc' | 'majc';
  readonly fullCompaction: boolean;
  readonly iterators: readonly IteratorSetting[];
  /** In place of the table's own. */
  readonly properties?: Properties;
}

/** The new objects of one piece of work, such as a flush. Each is pinned from before its upload until a commit refers to it. */
export class Uploads {
  private readonly names: string[] = [];

  private constructor(private readonly tablet: Tablet) {}

  /** If `work` fails, whatever it uploaded is left to garbage collection. */
  static async during<T>(tablet: Tablet, work: (uploads: Uploads) => Promise<T>): Promise<T> {
    const uploads = new Uploads(tablet);
    try {
      return await work(uploads);
    } catch (error) {
      for (const name of uploads.names) abandonUpload(tablet.context.store, name).catch(ignore);
      throw error;
    }
  }

  async putBytes(extension: FileExtension, bytes: Uint8Array): Promise<ObjectInfo> {
    return { name: await this.put(extension, bytes), size: bytes.length };
  }

  /** Merges the inputs into one file, or into none if no entry is left. */
  rewrite(request: RewriteRequest): Promise<FileReference[]> {
    const { tablet } = this;
    return tablet.context.activity.compactions.track(tablet, request, (progress) => this.merge(request, progress));
  }

  private async merge({ memory, ...request }: RewriteRequest, progress: Rewrite): Promise<FileReference[]> {
    const { context, table, signal } = this.tablet;
    // No wider than its inputs, so that a part of a layer stays in that layer.
    const rows = memory.length > 0 ? this.tablet.rows : spanAround(request.files.map((file) => file.rows));
    const { objects, rewriter, runtime } = context;
    const feed = new MemoryFeed(memory);
    // A rewrite on this thread must not starve it, and one whose tablet has gone should stop.
    const paced = async <T>(read: () => Promise<T>): Promise<T> => {
      await runtime.clock.yield();
      checkAborted(signal);
      return read();
    };
    const host: RewriteHost = {
      readFile: (name, offset, length) => paced(() => objects.get(name, offset, length)),
      readMemory: (cursor, seek) => paced(() => feed.read(cursor, seek)),
    };
    const properties = { ...table.settings.properties, ...request.properties };
    const { instance, settings } = context.catalog.current;
    const pieces = rewriter.rewrite(
      {
        ...request,
        rows,
        hasMemory: memory.length > 0,
        properties,
        nowMs: runtime.clock.wallMs(),
        modules: instance.modules ?? {},
        timeLimitMs: settings.get('tserver.extension.timeout'),
      },
      progress.watching(host),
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
    } finally {
      await pieces.return();
    }
  }

  async put(
    extension: FileExtension,
    content: Uint8Array | AsyncIterable<Uint8Array>,
    progress?: Rewrite,
  ): Promise<string> {
    const { store, objects, self, runtime } = this.tablet.context;
    const name = fileName(this.tablet.tableId, uniqueId(runtime.random), extension);
    this.names.push(name);
    if (progress !== undefined) progress.outputFile = name;
    await registerUpload(store, name, { pinnedBy: self.id });
    // Nobody else has this name, so if it is taken, that was an earlier attempt of this very call.
    await objects.putIfAbsent(name, content);
    return name;
  }
}
