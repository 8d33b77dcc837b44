import { sumOf } from '../../lib/data/collections.ts';
import { MiB } from '../../lib/data/limits.ts';
import { Limiter } from '../../lib/data/runtime/concurrency.ts';
import { Ticker } from '../../lib/data/runtime/ticker.ts';
import { ignore, sleep } from '../../lib/data/runtime/waiting.ts';
import type { ServerContext } from '../context.ts';
import type { Turn } from '../diagnostics/compactions.ts';
import { type CompactionRequest, compact, dropExpired, filesDueForCompaction, filesDueForDropping } from './compact.ts';
import { flush, flushRegardless } from './flush.ts';
import type { Tablet } from './tablet.ts';

/** Bounds what the recovery of one tablet has to hold and replay. */
const MAX_TABLET_MEMORY_BYTES = 256 * MiB;
const MAX_PAUSE_POLLS = 64;

/** Decides when tablets flush and compact, and how many do so at once. */
export class Upkeep {
  private readonly rounds: Ticker;
  private readonly followUps: Ticker;
  private readonly changed = new Set<Tablet>();
  private readonly flushSlots: Limiter;
  private readonly compactionSlots: Limiter;
  private readonly flushing = new Set<Tablet>();
  private readonly compacting = new Set<Tablet>();

  constructor(private readonly context: ServerContext) {
    const { runtime, signal, pollMs, catalog } = context;
    this.flushSlots = new Limiter(() => catalog.current.settings.get('tserver.compaction.minor.concurrent.max'));
    this.compactionSlots = new Limiter(() => catalog.current.settings.get('tserver.compaction.major.concurrent.max'));
    this.rounds = new Ticker(runtime, signal, 'Upkeep', pollMs, () => this.review(context.tablets.all()));
    this.followUps = new Ticker(runtime, signal, 'Upkeep', pollMs, () => this.reviewChanged());
  }

  start(): void {
    this.rounds.start();
    this.followUps.start();
  }

  /** Looks at the server's memory, and at the tablet, before the next round. Looking at all would be quadratic. */
  wake(tablet?: Tablet): void {
    if (tablet !== undefined) this.changed.add(tablet);
    this.followUps.wake();
  }

  /** For a user. Resolves once everything applied before the call is in files. */
  flushNow(tablet: Tablet): Promise<void> {
    return this.withMemory(tablet, flush, 'user');
  }

  /** For a user: all files with a request, and otherwise those that are due. */
  compactNow(tablet: Tablet, request?: CompactionRequest): Promise<void> {
    return this.withFiles(tablet, () => compact(tablet, request), 'user');
  }

  /** Runs work that may flush the tablet. */
  withMemory(
    tablet: Tablet,
    work: (tablet: Tablet) => Promise<void>,
    reason: Turn['reason'] = 'system',
  ): Promise<void> {
    const { compactions } = this.context.activity;
    return tablet.memoryLock
      .run(() => compactions.inTurn({ tablet, scope: 'minc', reason }, this.flushSlots, () => work(tablet)))
      .finally(() => this.wake(tablet));
  }

  private withFiles(tablet: Tablet, work: () => Promise<void>, reason: Turn['reason'] = 'system'): Promise<void> {
    const { compactions } = this.context.activity;
    return tablet.compactionLock.run(() =>
      compactions.inTurn({ tablet, scope: 'majc', reason }, this.compactionSlots, work),
    );
  }

  private reviewChanged(): void {
    const hosted = [...this.changed].filter((tablet) => this.context.tablets.has(tablet));
    this.changed.clear();
    this.review(hosted);
  }

  private review(tablets: readonly Tablet[]): void {
    for (const tablet of this.live(tablets)) {
      tablet.receipts.expire();
      if (this.isFlushDue(tablet)) this.startFlush(tablet);
      if (this.compacting.has(tablet)) continue;
      if (filesDueForDropping(tablet).length > 0) {
        this.persist(this.compacting, tablet, 'Expiring', () => tablet.compactionLock.run(() => dropExpired(tablet)));
      } else if (filesDueForCompaction(tablet).length > 0) {
        this.persist(this.compacting, tablet, 'Compacting', () => this.withFiles(tablet, () => compact(tablet)));
      }
    }
    this.relieveMemory();
  }

  private live(tablets: readonly Tablet[]): Tablet[] {
    return tablets.filter(({ tableId }) => this.context.catalog.current.hasAnyTable(tableId));
  }

  /** Flushes the largest tablets, until what is left fits. */
  private relieveMemory(): void {
    const { tablets, memory } = this.context;
    if (memory.usedBytes <= memory.flushAboveBytes) return;
    let excessBytes = memory.usedBytes - memory.flushAboveBytes - sumOf([...this.flushing], (each) => each.memoryBytes);
    if (excessBytes <= 0) return;
    for (const tablet of this.live(tablets.all())
      .filter((each) => !this.flushing.has(each))
      .sort((a, b) => b.memoryBytes - a.memoryBytes)) {
      if (excessBytes <= 0 || tablet.memoryBytes === 0) return;
      excessBytes -= tablet.memoryBytes;
      this.startFlush(tablet);
    }
  }

  /** Flushing by age and by log size bounds the time of a recovery, and keeps data inside the stream's retention. */
  private isFlushDue(tablet: Tablet): boolean {
    const oldest = tablet.generations.at(-1)?.origin;
    if (oldest === undefined) return false;
    const { runtime, catalog, log } = this.context;
    const { settings } = catalog.current;
    const nowMs = runtime.clock.monotonicMs();
    return (
      // What was recovered keeps a dead server's log alive, and what was shared by a split keeps memory alive twice.
      tablet.hasFrozen ||
      tablet.memoryBytes > MAX_TABLET_MEMORY_BYTES ||
      nowMs - tablet.lastWriteMs >= tablet.table.settings.get('table.compaction.minor.idle') ||
      nowMs - oldest.atMs >= settings.get('tserver.walog.max.age') ||
      log.totalBytes - oldest.loggedBytes >= settings.get('tserver.walog.max.size')
    );
  }

  private startFlush(tablet: Tablet): void {
    if (this.flushing.has(tablet) || tablet.memoryLock.load > 0) return;
    this.persist(this.flushing, tablet, 'Flushing', () => this.withMemory(tablet, flushRegardless));
  }

  /** Repeats background work, ever more slowly, until it succeeds or the tablet has gone. */
  private persist(busy: Set<Tablet>, tablet: Tablet, doing: string, work: () => Promise<void>): void {
    const { problems, runtime, pollMs } = this.context;
    const what = `${doing} tablet ${tablet.name}`;
    const attempts = async (): Promise<void> => {
      for (let polls = 1 / 8; ; polls = Math.min(polls * 2, MAX_PAUSE_POLLS)) {
        try {
          return await work();
        } catch (error) {
          // A passing failure is nobody's problem.
          if (polls >= 1) problems.report(what, error);
          await sleep(runtime.clock, polls * pollMs, tablet.signal);
        }
      }
    };
    busy.add(tablet);
    attempts()
      .catch(ignore)
      .then(() => {
        busy.delete(tablet);
        problems.clear(what);
        this.wake(tablet);
      });
  }
}
