import { CumuloError } from '../../../lib/base/errors.ts';
import { Limiter, mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { finishesWithin, ignore, retry } from '../../../lib/base/runtime/waiting.ts';
import { type RowSpan, tabletName } from '../../../lib/data/row-span.ts';
import { IMPORT_MANIFEST } from '../../../lib/metadata/imports.ts';
import type { Manifests } from '../../../lib/metadata/manifests.ts';
import type { Params, TabletTask } from '../../../lib/rpc/methods.ts';
import { WAITING_SHARE } from '../../../lib/rpc/time-limits.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { HostedTablets } from '../hosted-tablets.ts';
import type { AttachDeps } from './attach.ts';
import { attach } from './attach.ts';
import { type DrainDeps, drainLog } from './drain.ts';
import { type EraseDeps, TabletErasure } from './erase.ts';
import type { HostingDeps } from './hosting.ts';
import { host, release } from './hosting.ts';
import type { SplitDeps } from './split.ts';
import { split } from './split.ts';

const KEEP_OUTCOME_MS = 60_000;
const LOADS_AT_ONCE = 8;
const RELEASES_AT_ONCE = 8;

interface TaskDeps extends HostingDeps, SplitDeps, AttachDeps, EraseDeps, DrainDeps {
  readonly tablets: HostedTablets;
  readonly peers: Peers;
  readonly manifests: Manifests;
}

/** Carries out what the master asks of this server's tablets. Only its owner ever changes a hosted tablet. */
export class TabletTasks {
  private isLeaving = false;
  private readonly running = new Map<string, { readonly work: Promise<void>; endedMs?: number }>();
  private readonly loadSlots = new Limiter(LOADS_AT_ONCE);
  private readonly loading = new Map<string, Promise<void>>();

  constructor(private readonly deps: TaskDeps) {}

  /** Whether the server is handing its tablets over, and so takes no more. */
  get leaving(): boolean {
    return this.isLeaving;
  }

  get isLoading(): boolean {
    return this.loading.size > 0;
  }

  /** Whether the task is done. If not, it goes on, and the same call asks again. */
  perform({ request, tableId, rows, task }: Params<'peer.perform'>, deadline: Deadline): Promise<boolean> {
    return this.follow(
      `${request} ${tabletName(tableId, rows)}`,
      () => this.run(request, tableId, rows, task),
      deadline,
    );
  }

  /** The same, for draining the server's log. */
  drain(request: string, deadline: Deadline): Promise<boolean> {
    return this.follow(request, () => drainLog(this.deps), deadline);
  }

  /** Releases every tablet, and takes no more. Returns whether that worked for all within the time. */
  async releaseAll(withinMs: number): Promise<boolean> {
    const { tablets, peers, runtime, catalogCache, signal } = this.deps;
    this.isLeaving = true;
    const releaseHosted = async (): Promise<void> => {
      await Promise.allSettled(this.loading.values());
      // A split that was under way can leave new tablets behind.
      while (tablets.all().length > 0) {
        await mapLimited(tablets.all(), RELEASES_AT_ONCE, async (tablet) => {
          await tablet.layoutLock.run((hold) =>
            release(this.deps, tablet, hold, !catalogCache.current.hasAnyTable(tablet.tableId)),
          );
          peers.wakeMaster();
        });
      }
    };
    const released = retry(runtime, { signal, forMs: withinMs }, releaseHosted);
    return finishesWithin(runtime.clock, withinMs, released).catch(() => false);
  }

  private async follow(key: string, start: () => Promise<void>, deadline: Deadline): Promise<boolean> {
    const entry = this.running.get(key) ?? this.begin(key, start());
    try {
      return await finishesWithin(this.deps.runtime.clock, deadline.shareMs(WAITING_SHARE), entry.work);
    } finally {
      if (entry.endedMs !== undefined && this.running.get(key) === entry) this.running.delete(key);
    }
  }

  private begin(key: string, work: Promise<void>): { readonly work: Promise<void>; endedMs?: number } {
    const { clock } = this.deps.runtime;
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
    const { deps } = this;
    const { scheduler } = deps;
    // What was configured before the request must be in effect for it.
    await deps.catalogCache.refresh();
    const tablet = deps.tablets.get(tableId, rows);
    switch (task.kind) {
      case 'release':
        return tablet.layoutLock.run((hold) => release(deps, tablet, hold, task.discard));
      case 'flush':
        return scheduler.flushNow(tablet, task);
      case 'compact':
        if (task.flush) await scheduler.flushNow(tablet);
        return scheduler.compactNow(tablet, { id: request, iterators: task.iterators });
      case 'split':
        return tablet.layoutLock.run((hold) => split(deps, tablet, hold, task.at));
      case 'erase':
        return scheduler.asCompaction(tablet, (hold) => new TabletErasure(deps, tablet, request, task).run(hold));
      case 'attach':
        return attach(deps, tablet, request, await deps.manifests.read(IMPORT_MANIFEST, task.manifest));
    }
  }

  private load(tableId: string, rows: RowSpan): Promise<void> {
    if (this.leaving) throw new CumuloError('NOT_SERVING', `Server ${this.deps.self.url} is stopping`);
    const name = tabletName(tableId, rows);
    const known = this.loading.get(name);
    if (known !== undefined) return known;
    const loading = this.loadSlots.run(() => host(this.deps, tableId, rows));
    this.loading.set(name, loading);
    loading.catch(ignore).then(() => this.loading.delete(name));
    return loading;
  }
}
