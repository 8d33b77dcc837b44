import { uniqueId } from '../../lib/data/runtime/runtime.ts';
import { checkAborted, ignore } from '../../lib/data/runtime/waiting.ts';
import type { IteratorSetting } from '../../lib/data/settings/iterator-setting.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import { abandonUpload, fileName, registerUpload } from '../../lib/metadata/files.ts';
import type { FileReference, Reference } from '../../lib/metadata/tablets.ts';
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
}

/** The new objects of one flush or compaction. Each is pinned from before its upload until a commit refers to it. */
export class Uploads {
  private readonly names: string[] = [];

  private constructor(private readonly tablet: Tablet) {}

  /** If `work` fails, whatever it uploaded is left to garbage collection. */
  static async during(tablet: Tablet, work: (uploads: Uploads) => Promise<void>): Promise<void> {
    const uploads = new Uploads(tablet);
    try {
      await work(uploads);
    } catch (error) {
      for (const name of uploads.names) abandonUpload(tablet.context.store, name).catch(ignore);
      throw error;
    }
  }

  async putReceipts(sealed: Uint8Array): Promise<Reference[]> {
    return [{ name: await this.put('receipts', sealed), size: sealed.length, rows: this.tablet.rows }];
  }

  /** Merges the inputs into one file, or into none if no entry is left. */
  rewrite(request: RewriteRequest): Promise<FileReference[]> {
    const { tablet } = this;
    return tablet.context.activity.compactions.track(tablet, request, (progress) => this.merge(request, progress));
  }

  private async merge({ memory, ...request }: RewriteRequest, progress: Rewrite): Promise<FileReference[]> {
    const { context, rows, table, signal } = this.tablet;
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
    const { properties } = table.settings;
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
      async function* content(): AsyncGenerator<Uint8Array> {
        for (; !step.done; step = await pieces.next()) {
          ({ entries } = step.value);
          progress.entriesWritten = entries;
          size += step.value.bytes.length;
          yield step.value.bytes;
        }
      }
      const name = await this.put('rf', content(), progress);
      return [{ name, size, rows, bytes: size, entries }];
    } finally {
      await pieces.return();
    }
  }

  private async put(
    extension: 'rf' | 'receipts',
    content: Uint8Array | AsyncIterable<Uint8Array>,
    progress?: Rewrite,
  ): Promise<string> {
    const { store, objects, self, runtime } = this.tablet.context;
    const name = fileName(this.tablet.tableId, uniqueId(runtime.random), extension);
    this.names.push(name);
    if (progress !== undefined) progress.outputFile = name;
    await registerUpload(store, name, self.id);
    // Nobody else has this name, so if it is taken, that was an earlier attempt of this very call.
    await objects.putIfAbsent(name, content);
    return name;
  }
}
