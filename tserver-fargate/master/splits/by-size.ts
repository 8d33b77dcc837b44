import { splitJobInput } from '../../../lambdas/split/job.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import type { ClusterView } from '../cluster-view.ts';
import type { MasterDeps } from '../deps.ts';
import type { StartJob } from '../jobs/start.ts';
import { Candidates, REDRIVE_POLLS, splitThreshold } from './candidates.ts';

/** A new account may run only ten Lambda functions at once, and a recovery must find some free. */
const AT_ONCE = 4;

/** Splits the tablets that are too large, through a job that reads their indexes. */
export class SplitsBySize {
  private readonly candidates: Candidates;
  private catalog: Catalog;
  private cancelWake: () => void = ignore;

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'catalogCache'>,
    private readonly view: ClusterView,
    private readonly start: StartJob,
    private readonly wake: () => void,
  ) {
    this.catalog = deps.catalogCache.current;
    this.candidates = new Candidates(
      view,
      deps.pollMs,
      (each) => each.bytes > splitThreshold(this.catalog, each.tableId),
    );
  }

  review(operations: readonly OperationRecord[]): void {
    const { runtime, pollMs } = this.deps;
    this.followThresholds();
    const nowMs = runtime.clock.monotonicMs();
    const waiting = this.candidates.waiting(operations);
    const running = waiting.filter(({ attempts }) => nowMs - attempts.lastMs < REDRIVE_POLLS * pollMs);
    // Tablets that cannot be split pile up over time. So the newest go first, and those that have been tried go last.
    const due = waiting.filter(({ attempts }) => attempts.isDue(nowMs)).reverse();
    due.sort((a, b) => a.attempts.lastMs - b.attempts.lastMs || 0);
    for (const { tablet, attempts } of due.splice(0, Math.max(0, AT_ONCE - running.length)))
      if (attempts.take(nowMs)) this.start('split', splitJobInput(tablet.tableId, tablet.rows));
    this.cancelWake();
    if (due.length > 0) this.cancelWake = runtime.clock.after(pollMs / 4, this.wake);
  }

  private followThresholds(): void {
    const before = this.catalog;
    this.catalog = this.deps.catalogCache.current;
    if (this.catalog === before) return;
    for (const tableId of this.catalog.tablesById.changedSince(before.tablesById)) {
      if (splitThreshold(before, tableId) === splitThreshold(this.catalog, tableId)) continue;
      for (const tablet of this.view.table(tableId).tablets) this.candidates.consider(tablet);
    }
  }
}
