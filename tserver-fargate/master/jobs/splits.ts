import { splitJobInput } from '../../../lambdas/split/job.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { tabletName } from '../../../lib/data/row-span.ts';
import type { Catalog } from '../../../lib/metadata/catalog.ts';
import { startWhileOnline } from '../../../lib/metadata/lifecycle.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import { HEAT_SHOWS_IN_MS } from '../../metering/heat.ts';
import type { ClusterView } from '../cluster-view.ts';
import type { MasterDeps } from '../deps.ts';
import type { KnownTablet } from '../server-view.ts';
import type { StartJob } from './start.ts';

/** A new account may run only ten Lambda functions at once, and a recovery must find some free. */
const AT_ONCE = 4;
/** An invocation can be lost without a word, so one that has shown no effect for this long is made again. */
const REDRIVE_POLLS = 10;
/** A tablet that one row dominates stays too large, so the pauses between its jobs grow, up to this. */
const LONGEST_PAUSE_POLLS = 3600;
/** A tablet that is no hotter than this many even shares of the instance's heat can be evened out by moves alone. */
const TOO_HOT_SHARES = 1.25;

interface Attempt {
  readonly bytes: number;
  readonly pausePolls: number;
  readonly startedMs: number;
  readonly byJob: boolean;
}

/** Splits the tablets that are too large, through a job that reads their indexes, and those that are too hot. */
export class Splits {
  /** By name. Only these are looked at in a review. */
  private readonly candidates = new Map<string, KnownTablet>();
  private readonly attempts = new Map<string, Attempt>();
  /** By table: when a hot tablet of it last split or moved. */
  private readonly unsettledMs = new Map<string, number>();
  private catalog: Catalog;
  private cancelWake: () => void = ignore;

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'store' | 'catalogCache'>,
    private readonly view: ClusterView,
    private readonly start: StartJob,
    private readonly wake: () => void,
  ) {
    this.catalog = deps.catalogCache.current;
    view.listen((before, after) => {
      if (after !== undefined) this.consider(after);
      else if (before !== undefined) this.noteGone(before);
    });
  }

  review(operations: readonly OperationRecord[]): void {
    const { runtime, pollMs } = this.deps;
    this.followThresholds();
    const nowMs = runtime.clock.monotonicMs();
    const pollsSince = ({ startedMs }: Attempt): number => (nowMs - startedMs) / pollMs;
    const asked = new Set(
      operations.flatMap(({ tableId, work }) =>
        work.kind === 'split' && work.onlyTablet ? tabletName(tableId, work.onlyTablet) : [],
      ),
    );
    const isDue = ({ name, bytes }: KnownTablet): boolean => {
      const last = this.attempts.get(name);
      return (
        !asked.has(name) && (!last || pollsSince(last) >= (last.bytes === bytes ? last.pausePolls : REDRIVE_POLLS))
      );
    };
    for (const [tableId, sinceMs] of this.unsettledMs)
      if (nowMs - sinceMs > HEAT_SHOWS_IN_MS) this.unsettledMs.delete(tableId);
    const due = [...this.candidates.values()].filter(isDue);
    for (const tablet of due) {
      // Until the new tablets show their heat, the others would seem to have more than their share.
      if (this.unsettledMs.has(tablet.tableId) || this.isTooLarge(tablet) || !this.isTooHot(tablet)) continue;
      this.noteAttempt(tablet, { startedMs: nowMs, byJob: false });
      this.splitByHeat(tablet);
    }

    // Tablets that cannot be split pile up over time. So the newest go first, and those that have been tried go last.
    const triedMs = ({ name }: KnownTablet): number => this.attempts.get(name)?.startedMs ?? -Number.MAX_VALUE;
    const large = due.filter((tablet) => this.isTooLarge(tablet)).reverse();
    large.sort((a, b) => triedMs(a) - triedMs(b));
    const running = [...this.attempts].filter(
      ([name, attempt]) => attempt.byJob && pollsSince(attempt) < REDRIVE_POLLS && !asked.has(name),
    );
    const started = large.splice(0, Math.max(0, AT_ONCE - running.length));
    for (const tablet of started) {
      this.noteAttempt(tablet, { startedMs: nowMs, byJob: true });
      this.start('split', splitJobInput(tablet.tableId, tablet.rows));
    }
    this.cancelWake();
    if (large.length > 0) this.cancelWake = runtime.clock.after(pollMs / 4, this.wake);
  }

  private noteAttempt({ name, bytes }: KnownTablet, attempt: Pick<Attempt, 'startedMs' | 'byJob'>): void {
    const last = this.attempts.get(name);
    const pausePolls = last?.bytes === bytes ? Math.min(2 * last.pausePolls, LONGEST_PAUSE_POLLS) : REDRIVE_POLLS;
    this.attempts.set(name, { ...attempt, bytes, pausePolls });
  }

  private splitByHeat({ tableId, rows, splitAt }: KnownTablet): void {
    const { store, runtime } = this.deps;
    const work = { kind: 'split', at: splitAt ? [splitAt] : [], onlyTablet: rows } as const;
    const operation = { id: uniqueId(runtime.random), tableId, rows, work };
    // If this fails the tablet is still hot, and is tried again.
    store.transact((tx) => startWhileOnline(store, tx, operation)).then(this.wake, ignore);
  }

  private consider(tablet: KnownTablet): void {
    if (this.isTooLarge(tablet) || tablet.splitAt !== undefined) this.candidates.set(tablet.name, tablet);
    else this.forget(tablet.name);
  }

  private noteGone({ name, tableId, heat }: KnownTablet): void {
    this.forget(name);
    const isHot = heat >= this.catalog.settings.get('master.balancer.heat');
    if (isHot) this.unsettledMs.set(tableId, this.deps.runtime.clock.monotonicMs());
  }

  private forget(name: string): void {
    this.candidates.delete(name);
    this.attempts.delete(name);
  }

  private followThresholds(): void {
    const before = this.catalog;
    this.catalog = this.deps.catalogCache.current;
    if (this.catalog === before) return;
    for (const tableId of this.catalog.tablesById.keys()) {
      if (thresholdIn(before, tableId) === thresholdIn(this.catalog, tableId)) continue;
      for (const tablet of this.view.table(tableId).tablets) this.consider(tablet);
    }
  }

  private isTooLarge({ tableId, bytes }: KnownTablet): boolean {
    return bytes > thresholdIn(this.catalog, tableId);
  }

  private isTooHot({ tableId, heat, splitAt }: KnownTablet): boolean {
    const settings = this.catalog.tablesById.get(tableId)?.settings;
    const { servers } = this.view;
    const evenShare = sumOf(servers, ({ load }) => load.heat) / servers.length;
    if (splitAt === undefined || settings === undefined || heat <= TOO_HOT_SHARES * evenShare) return false;
    const { tablets, bytes } = this.view.table(tableId);
    const extra = settings.get('table.split.hot.max') * servers.length;
    // Size alone can leave every tablet half full.
    return extra > 0 && tablets.length < extra + (2 * bytes) / thresholdIn(this.catalog, tableId);
  }
}

function thresholdIn({ tablesById }: Catalog, tableId: string): number {
  return tablesById.get(tableId)?.settings.get('table.split.threshold') ?? Number.POSITIVE_INFINITY;
}
