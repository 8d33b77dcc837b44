import { sumOf } from '../../lib/base/collections.ts';
import { CumuloError, invalid } from '../../lib/base/errors.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { abortWith, checkAborted } from '../../lib/base/runtime/waiting.ts';
import { traced } from '../../lib/base/tracing/tracing.ts';
import { STRIDE } from '../../lib/data/batch.ts';
import type { RowRange } from '../../lib/data/row-range.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { tabletName } from '../../lib/data/row-span.ts';
import type { EntrySource } from '../../lib/iterators/contract.ts';
import type { FileReference } from '../../lib/metadata/references.ts';
import type { ActiveCompaction } from '../../lib/rpc/methods/diagnostics.ts';
import type { IteratorSetting } from '../../lib/settings/iterator-setting.ts';
import type { Properties } from '../../lib/settings/settings.ts';
import type { ShortIds } from '../cluster/life.ts';
import type { Usage } from '../metering/usage.ts';
import type { RewriteHost } from './rewrite/task.ts';

/** Whom new files are for: a hosted tablet, or what is staged or exported for a table. */
export interface FileOwner {
  readonly tableId: string;
  readonly rows: RowSpan;
  /** Aborts when the files are no longer wanted. */
  readonly signal: AbortSignal;
  readonly usage: Usage;
}

export interface RewriteRequest {
  /** Newest first, and all newer than the files. */
  readonly memory: readonly EntrySource[];
  readonly files: readonly FileReference[];
  /** The rows to write, in order. @default all that the inputs have of the owner's */
  readonly ranges?: readonly RowRange[];
  /** For operators. `close` is the last flush before a move or a split. */
  readonly reason: ActiveCompaction['reason'];
  readonly scope: 'minc' | 'majc';
  readonly fullCompaction: boolean;
  readonly iterators: readonly IteratorSetting[];
  /** In place of the table's own. */
  readonly properties?: Properties;
  /** Stops it. */
  readonly signal?: AbortSignal;
}

/** Keeps delete markers, versions and identical keys. */
export const AS_IT_IS = {
  reason: 'user',
  scope: 'majc',
  fullCompaction: false,
  iterators: [],
} as const satisfies Partial<RewriteRequest>;

/** How far one flush or compaction has come. */
export class RewriteProgress {
  outputFile = '';
  entriesWritten = 0;
  readonly cancellation = new AbortController();
  private readFromMemory = 0;
  /** An estimate, which the bytes of indexes and of repeated reads make too high. */
  private readFromFiles = 0;

  constructor(
    readonly owner: FileOwner,
    readonly request: RewriteRequest,
    readonly known: Pick<ActiveCompaction, 'id' | 'server' | 'table'>,
    readonly startMs: number,
  ) {}

  /** Counts what is read through the host. */
  watching(host: RewriteHost): RewriteHost {
    return {
      ...host,
      readFile: async (name, offset, length) => {
        const bytes = await host.readFile(name, offset, length);
        const file = this.request.files.find((each) => each.name === name);
        if (file !== undefined) this.readFromFiles += (file.entries * length) / Math.max(file.bytes, length, 1);
        return bytes;
      },
      readMemory: async (cursor, seek) => {
        const chunk = await host.readMemory(cursor, seek);
        this.readFromMemory += sumOf(chunk.batches, ({ index }) => index.length / STRIDE);
        return chunk;
      },
    };
  }

  describe(nowMs: number): ActiveCompaction {
    const { reason, scope, files, fullCompaction, iterators } = this.request;
    const flushType = files.length > 0 ? 'merge' : 'minor';
    const inFiles = sumOf(files, ({ entries }) => entries);
    return {
      ...this.known,
      reason,
      tableId: this.owner.tableId,
      rows: this.owner.rows,
      ageMs: nowMs - this.startMs,
      type: scope === 'minc' ? flushType : fullCompaction ? 'full' : 'major',
      inputFiles: files.map(({ name }) => name),
      outputFile: this.outputFile,
      entriesRead: this.readFromMemory + Math.round(Math.min(this.readFromFiles, inFiles)),
      entriesWritten: this.entriesWritten,
      iterators: [...iterators],
    };
  }
}

/** This server's running flushes and compactions. */
export class RunningRewrites {
  private readonly running = new Set<RewriteProgress>();

  constructor(
    private readonly server: string,
    private readonly clock: Clock,
    private readonly ids: ShortIds,
  ) {}

  get all(): Iterable<RewriteProgress> {
    return this.running;
  }

  async track<T>(
    owner: FileOwner,
    table: string,
    request: RewriteRequest,
    work: (progress: RewriteProgress) => Promise<T>,
  ): Promise<T> {
    const known = { id: this.ids.next(), server: this.server, table };
    const progress = new RewriteProgress(owner, request, known, this.clock.monotonicMs());
    this.running.add(progress);
    const unfollow = abortWith(progress.cancellation, [owner.signal, request.signal]);
    try {
      const result = await traced(
        request.scope === 'minc' ? 'tablet.flush' : 'tablet.compact',
        () => work(progress),
        () => ({ tablet: tabletName(owner.tableId, owner.rows) }),
      );
      checkAborted(progress.cancellation.signal);
      owner.usage.finished(request.scope === 'minc' ? 'flushesDone' : 'compactionsDone');
      return result;
    } finally {
      unfollow();
      this.running.delete(progress);
    }
  }

  list(): ActiveCompaction[] {
    return [...this.running].map((progress) => progress.describe(this.clock.monotonicMs()));
  }

  /** Returns whether it was running here. */
  cancel(id: string): boolean {
    const rewrite = [...this.running].find(({ known }) => known.id === id);
    if (rewrite?.request.scope === 'minc')
      throw invalid(`${id} is a flush, which frees memory and cannot be cancelled`);
    rewrite?.cancellation.abort(new CumuloError('CANCELLED', 'An administrator cancelled the compaction'));
    return rewrite !== undefined;
  }
}
