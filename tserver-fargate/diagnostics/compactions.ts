import { STRIDE } from '../../lib/data/batch.ts';
import { sumOf } from '../../lib/data/collections.ts';
import { CumuloError, invalid } from '../../lib/data/errors.ts';
import type { Limiter } from '../../lib/data/runtime/concurrency.ts';
import { traced } from '../../lib/data/runtime/tracing.ts';
import { checkAborted } from '../../lib/data/runtime/waiting.ts';
import type { ActiveCompaction } from '../../lib/rpc/methods/diagnostics.ts';
import type { RewriteHost } from '../rewrite/task.ts';
import type { Tablet } from '../tablet/tablet.ts';
import type { RewriteRequest } from '../tablet/uploads.ts';
import type { Activity } from './activity.ts';

type Scope = RewriteRequest['scope'];

/** A flush or a compaction that waits for a slot, or has one. */
export interface Turn {
  readonly tablet: Tablet;
  readonly scope: Scope;
  readonly reason: 'user' | 'system';
}

/** How far one flush or compaction has come. */
export class Rewrite {
  outputFile = '';
  entriesWritten = 0;
  readonly cancellation = new AbortController();
  private readFromMemory = 0;
  /** An estimate, which the bytes of indexes and of repeated reads make too high. */
  private readFromFiles = 0;

  constructor(
    readonly tablet: Tablet,
    readonly request: RewriteRequest,
    readonly known: Pick<ActiveCompaction, 'id' | 'server' | 'table' | 'reason'>,
    private readonly startMs: number,
  ) {}

  /** Counts what is read through the host, and stops the reading once this is cancelled. */
  watching(host: RewriteHost): RewriteHost {
    return {
      readFile: async (name, offset, length) => {
        checkAborted(this.cancellation.signal);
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
    const { scope, files, fullCompaction, iterators } = this.request;
    const flushType = files.length > 0 ? 'merge' : 'minor';
    const inFiles = sumOf(files, ({ entries }) => entries);
    return {
      ...this.known,
      tableId: this.tablet.tableId,
      rows: this.tablet.rows,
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

/** This server's flushes and compactions. */
export class ActiveCompactions {
  readonly queued = new Set<Turn>();
  readonly running = new Set<Rewrite>();
  private readonly admitted = new Set<Turn>();

  constructor(private readonly activity: Activity) {}

  /** Runs `work` in one of the slots. */
  inTurn(turn: Turn, slots: Limiter, work: () => Promise<void>): Promise<void> {
    this.queued.add(turn);
    return slots.run(() => {
      this.queued.delete(turn);
      this.admitted.add(turn);
      return work().finally(() => this.admitted.delete(turn));
    });
  }

  async track<T>(tablet: Tablet, request: RewriteRequest, work: (rewrite: Rewrite) => Promise<T>): Promise<T> {
    const { self, clock, usage } = this.activity;
    const turn = [...this.admitted].find((each) => each.tablet === tablet && each.scope === request.scope);
    // What waits for no turn is the last flush of a hosted tablet, or else part of an import or an export.
    const reason = turn?.reason ?? (tablet.context.tablets.has(tablet) ? 'close' : 'user');
    const known = { id: this.activity.newId(), server: self.url, table: tablet.table.name, reason } as const;
    const rewrite = new Rewrite(tablet, request, known, clock.monotonicMs());
    this.running.add(rewrite);
    try {
      const result = await traced(
        request.scope === 'minc' ? 'tablet.flush' : 'tablet.compact',
        () => work(rewrite),
        () => ({ tablet: tablet.name }),
      );
      checkAborted(rewrite.cancellation.signal);
      usage.of(tablet).finished(request.scope === 'minc' ? 'flushesDone' : 'compactionsDone');
      return result;
    } finally {
      this.running.delete(rewrite);
    }
  }

  list(): ActiveCompaction[] {
    return [...this.running].map((rewrite) => rewrite.describe(this.activity.clock.monotonicMs()));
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
