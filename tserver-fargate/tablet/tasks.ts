import { CumuloError } from '../../lib/data/errors.ts';
import { type RowSpan, tabletName } from '../../lib/data/row-span.ts';
import { Limiter, mapLimited } from '../../lib/data/runtime/concurrency.ts';
import { finishesWithin, ignore, retry } from '../../lib/data/runtime/waiting.ts';
import type { ImportManifest } from '../../lib/metadata/imports.ts';
import type { Params, TabletTask } from '../../lib/rpc/methods.ts';
import type { ServerContext } from '../context.ts';
import { attach } from './attach.ts';
import { flushRegardless } from './flush.ts';
import { host, release } from './hosting.ts';
import { split } from './split.ts';
import type { Upkeep } from './upkeep.ts';

const ANSWER_WITHIN_MS = 5000;
const KEEP_OUTCOME_MS = 60_000;
const LOADS_AT_ONCE = 8;
const RELEASES_AT_ONCE = 8;

/** Carries out what the master asks of this server's tablets. Only its owner ever changes a hosted tablet. */
export class TabletTasks {
  leaving = false;
  private readonly running = new Map<string, { readonly work: Promise<void>; endedMs?: number }>();
  private readonly loadSlots = new Limiter(LOADS_AT_ONCE);
  private readonly loading = new Map<string, Promise<void>>();

  constructor(
    private readonly context: ServerContext,
    private readonly upkeep: Upkeep,
  ) {}

  /** Whether the task is done. If not, it goes on, and the same call asks again. */
  async perform({ request, tableId, rows, task }: Params<'peer.perform'>): Promise<boolean> {
    const { clock } = this.context.runtime;
    const key = `${request} ${tabletName(tableId, rows)}`;
    const entry = this.running.get(key) ?? this.begin(key, this.run(request, tableId, rows, task));
    try {
      return await finishesWithin(clock, ANSWER_WITHIN_MS, entry.work);
    } finally {
      if (entry.endedMs !== undefined && this.running.get(key) === entry) this.running.delete(key);
    }
  }

  /** Releases every tablet, and takes no more. Returns whether that worked for all within the time. */
  async releaseAll(withinMs: number): Promise<boolean> {
    const { tablets, peers, runtime, catalog, signal } = this.context;
    this.leaving = true;
    const releaseHosted = async (): Promise<void> => {
      await Promise.allSettled(this.loading.values());
      // A split that was under way can leave new tablets behind.
      while (tablets.all().length > 0) {
        await mapLimited(tablets.all(), RELEASES_AT_ONCE, async (tablet) => {
          await tablet.memoryLock.run(() => release(tablet, !catalog.current.hasAnyTable(tablet.tableId)));
          peers.wakeMaster();
        });
      }
    };
    const released = retry(runtime, { signal, forMs: withinMs }, releaseHosted);
    return finishesWithin(runtime.clock, withinMs, released).catch(() => false);
  }

  private begin(key: string, work: Promise<void>): { readonly work: Promise<void>; endedMs?: number } {
    const { clock } = this.context.runtime;
    for (const [other, { endedMs }] of this.running) {
      if (endedMs !== undefined && clock.monotonicMs() - endedMs > KEEP_OUTCOME_MS) this.running.delete(other);
    }
    const entry: { readonly work: Promise<void>; endedMs?: number } = { work };
    const end = (): void => {
      entry.endedMs = clock.monotonicMs();
    };
    work.then(end, end);
    this.running.set(key, entry);
    return entry;
  }

  private async run(request: string, tableId: string, rows: RowSpan, task: TabletTask): Promise<void> {
    if (task.kind === 'host') return this.load(tableId, rows);
    // What was configured before the request must be in effect for it.
    await this.context.catalog.refresh();
    const tablet = this.context.tablets.get(tableId, rows);
    switch (task.kind) {
      case 'release':
        return tablet.memoryLock.run(() => release(tablet, task.discard));
      case 'flush':
        return task.regardless ? this.upkeep.withMemory(tablet, flushRegardless, 'user') : this.upkeep.flushNow(tablet);
      case 'compact':
        if (task.flush) await this.upkeep.flushNow(tablet);
        return this.upkeep.compactNow(tablet, { id: request, iterators: task.iterators });
      case 'split':
        return tablet.memoryLock.run(() => split(tablet, task.at));
      case 'attach':
        return attach(tablet, request, await this.context.manifests.read<ImportManifest>(task.manifest), this.upkeep);
    }
  }

  private load(tableId: string, rows: RowSpan): Promise<void> {
    if (this.leaving) throw new CumuloError('NOT_SERVING', `Server ${this.context.self.url} is stopping`);
    const name = tabletName(tableId, rows);
    const known = this.loading.get(name);
    if (known !== undefined) return known;
    const loading = this.loadSlots.run(() => host(this.context, tableId, rows));
    this.loading.set(name, loading);
    loading.catch(ignore).then(() => this.loading.delete(name));
    return loading;
  }
}
