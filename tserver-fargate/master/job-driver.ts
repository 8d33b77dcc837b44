import { splitJobInput } from '../../lambdas/split/job.ts';
import { messageOf } from '../../lib/base/errors.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { tabletName } from '../../lib/data/row-span.ts';
import { logRef } from '../../lib/metadata/logs.ts';
import type { JobName, JobQueue } from '../../lib/storage/ports.ts';
import type { KnownTablet } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';

/** An invocation can be lost without a word, so one that has shown no effect for this long is made again. */
const REDRIVE_POLLS = 10;
/** A tablet that one row dominates stays too large, so the pauses between its jobs grow, up to this. */
const MAX_SPLIT_PAUSE_POLLS = 3600;

/** Starts the three jobs when they are needed, and again when they seem lost. Each is safe to run twice. */
export class JobDriver {
  private readonly sorting = new Map<string, Promise<void>>();
  private splitting = new Map<
    string,
    { readonly bytes: number; readonly pauseMs: number; readonly startedMs: number }
  >();
  private collectedMs: number;

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'signal' | 'pollMs' | 'store' | 'catalogCache'>,
    private readonly jobs: JobQueue,
  ) {
    // Soon after an election, since a short-lived master would otherwise never collect anything.
    this.collectedMs = deps.runtime.clock.monotonicMs() - this.collectEveryMs + REDRIVE_POLLS * deps.pollMs;
  }

  /** Resolves once a dead server's log has been sorted, or has been found to have lost data. */
  awaitSorted(logId: string): Promise<void> {
    const sorting = this.sorting.get(logId) ?? this.sort(logId).finally(() => this.sorting.delete(logId));
    this.sorting.set(logId, sorting);
    return sorting;
  }

  review(hosted: readonly KnownTablet[]): void {
    const nowMs = this.deps.runtime.clock.monotonicMs();
    this.startSplits(hosted, nowMs);
    if (nowMs - this.collectedMs < this.collectEveryMs) return;
    this.collectedMs = nowMs;
    this.start('gc', {});
  }

  private get collectEveryMs(): number {
    return this.deps.catalogCache.current.settings.get('gc.cycle.delay');
  }

  private startSplits(hosted: readonly KnownTablet[], nowMs: number): void {
    const { catalogCache, pollMs } = this.deps;
    const before = this.splitting;
    this.splitting = new Map();
    for (const { tableId, rows, bytes } of hosted) {
      const threshold = catalogCache.current.tablesById.get(tableId)?.settings.get('table.split.threshold');
      if (threshold === undefined || bytes <= threshold) continue;
      const name = tabletName(tableId, rows);
      let last = before.get(name);
      if (
        last === undefined ||
        nowMs - last.startedMs >= (last.bytes === bytes ? last.pauseMs : REDRIVE_POLLS * pollMs)
      ) {
        const pauseMs =
          last?.bytes === bytes ? Math.min(last.pauseMs * 2, MAX_SPLIT_PAUSE_POLLS * pollMs) : REDRIVE_POLLS * pollMs;
        last = { bytes, pauseMs, startedMs: nowMs };
        this.start('split', splitJobInput(tableId, rows));
      }
      this.splitting.set(name, last);
    }
  }

  private async sort(logId: string): Promise<void> {
    const { store, runtime, signal, pollMs } = this.deps;
    const { clock } = runtime;
    let quietSinceMs = Number.NEGATIVE_INFINITY;
    let patienceMs = REDRIVE_POLLS * pollMs;
    let version: string | undefined;
    for (;;) {
      const log = await store.read(logRef(logId));
      if (log?.value.state !== 'closed') return;
      if (version !== undefined && log.version !== version) {
        if (log.value.loss !== undefined && log.value.progress === undefined) return;
        quietSinceMs = clock.monotonicMs();
      }
      version = log.version;
      if (clock.monotonicMs() - quietSinceMs >= patienceMs) {
        if (Number.isFinite(quietSinceMs)) patienceMs = Math.min(patienceMs * 2, 8 * REDRIVE_POLLS * pollMs);
        quietSinceMs = clock.monotonicMs();
        this.start('recovery-sort', { log: logId });
      }
      await sleep(clock, Math.min(5 + (clock.monotonicMs() - quietSinceMs) / 8, pollMs / 4), signal);
    }
  }

  private start(name: JobName, input: Readonly<Record<string, string>>): void {
    this.jobs
      .start(name, input)
      .catch((error) => this.deps.runtime.logger.warn({ job: name, error: messageOf(error) }, 'Cannot start a job'));
  }
}
