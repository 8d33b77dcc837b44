import { hasCode } from '../../lib/base/errors.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { intersectSpans, type RowSpan } from '../../lib/data/row-span.ts';
import { startWhileOnline } from '../../lib/metadata/catalog/lifecycle.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { OperationRecord } from '../../lib/metadata/operation-records.ts';
import { HEAT_SHOWS_IN_MS } from '../metering/heat.ts';
import type { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';
import type { KnownTablet, TabletId } from './server-view.ts';

const MERGE_EVERY_POLLS = 10;
/** Of the heat that makes a tablet hot. Each piece of a split by heat has more than this. */
const WARM_SHARE = 0.1;

/** Merges neighbours that are small, where a table asks for that. Warm ones are left, or splits by heat would be undone. */
export class Merges {
  private reviewedMs: number;
  /** By table: the goal for which it has nothing to merge. It is forgotten when any of its tablets changes. */
  private readonly settled = new Map<string, number>();
  private latelyWarm: (TabletId & { readonly untilMs: number })[] = [];

  constructor(
    private readonly deps: Pick<MasterDeps, 'store' | 'runtime' | 'catalogCache' | 'pollMs'>,
    private readonly view: ClusterView,
    private readonly wake: () => void,
  ) {
    const { clock } = deps.runtime;
    this.reviewedMs = clock.monotonicMs();
    view.listen((before, after) => {
      this.settled.delete((before ?? after)?.tableId ?? '');
      if (before !== undefined && after === undefined && this.isWarm(before))
        this.latelyWarm.push({ ...before, untilMs: clock.monotonicMs() + 2 * HEAT_SHOWS_IN_MS });
    });
  }

  async review(running: readonly OperationRecord[]): Promise<void> {
    const { runtime, catalogCache, pollMs } = this.deps;
    const nowMs = runtime.clock.monotonicMs();
    if (nowMs - this.reviewedMs < MERGE_EVERY_POLLS * pollMs) return;
    this.reviewedMs = nowMs;
    for (const { tableId, untilMs } of this.latelyWarm) if (untilMs <= nowMs) this.settled.delete(tableId);
    this.latelyWarm = this.latelyWarm.filter(({ untilMs }) => untilMs > nowMs);

    for (const table of catalogCache.current.tablesById.values()) {
      const tableId = table.id;
      const bytes = table.isOnline ? mergeGoal(table) : 0;
      if (bytes === 0 || this.settled.get(tableId) === bytes || running.some((each) => each.tableId === tableId))
        continue;
      const rows = this.rowsToMerge(table, bytes);
      if (rows === undefined) this.settled.set(tableId, bytes);
      else await this.merge({ tableId, rows }, bytes);
    }
  }

  /** The first stretch of cool tablets that has two which would fit in one. */
  private rowsToMerge({ id, settings }: Table, goalBytes: number): RowSpan | undefined {
    const { tablets } = this.view.table(id);
    const warmRows = this.latelyWarm.filter(({ tableId }) => tableId === id);
    const isLeft = (tablet: KnownTablet): boolean =>
      settings.get('table.split.hot.max') > 0 &&
      (this.isWarm(tablet) || warmRows.some(({ rows }) => intersectSpans(rows, tablet.rows)));
    const areSmall = (a: KnownTablet, b: KnownTablet): boolean =>
      a.bytes < goalBytes && a.bytes + b.bytes <= goalBytes && !isLeft(a) && !isLeft(b);
    const first = tablets.findIndex((tablet, i) => i + 1 < tablets.length && areSmall(tablet, tablets[i + 1]));
    if (first < 0) return undefined;
    const end = tablets.findIndex((tablet, i) => i > first && isLeft(tablet));
    // A late report can list a tablet within another.
    return intersectSpans({ after: tablets[first].rows.after }, { through: tablets[end - 1]?.rows.through });
  }

  private isWarm({ heat }: KnownTablet): boolean {
    return heat >= WARM_SHARE * this.deps.catalogCache.current.settings.get('master.balancer.heat');
  }

  private async merge({ tableId, rows }: TabletId, bytes: number): Promise<void> {
    const { store, runtime } = this.deps;
    const work = { kind: 'merge', bySize: { bytes, force: false } } as const;
    const operation = { id: uniqueId(runtime.random), tableId, rows, work };
    await store
      .transact((tx) => startWhileOnline(store, tx, operation))
      .catch((error) => {
        if (!hasCode(error, 'TABLE_OFFLINE', 'TABLE_DOESNT_EXIST')) throw error;
      });
    this.wake();
  }
}

/** Well below the size at which tablets split, or the two would undo each other. */
function mergeGoal({ settings }: Table): number {
  return Math.min(settings.get('table.merge.threshold'), Math.floor(settings.get('table.split.threshold') / 2));
}
