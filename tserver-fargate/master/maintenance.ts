import { hasCode, isRetryable } from '../../lib/base/errors.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import type { Catalog, Table } from '../../lib/metadata/catalog.ts';
import { beginSnapshot, deleteSnapshot, purgeTable, startWhileOnline } from '../../lib/metadata/lifecycle.ts';
import type { OperationRecord } from '../../lib/metadata/operation-records.ts';
import type { SnapshotRecord } from '../../lib/metadata/snapshots.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import type { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';

const PURGES_PER_COMMIT = 20;
const MERGE_EVERY_POLLS = 10;
const COOLING_MS = 10 * 60_000;
/** So that a schedule whose snapshots fail does not try again at every review. */
const SNAPSHOT_EVERY_POLLS = 60;

/** What the instance does by its settings and the clock, with no command given. */
export class Maintenance {
  private busy = false;
  private mergedMs: number;
  private failedSnapshotMs = Number.NEGATIVE_INFINITY;
  /** By table: the goal for which it has no tablets to merge. It is forgotten when any of them changes. */
  private readonly unmergeable = new Map<string, number>();
  /** By table: when it was last seen to be hot. */
  private readonly hotMs = new Map<string, number>();
  private startedSnapshot: string | undefined;

  constructor(
    private readonly deps: MasterDeps,
    private readonly view: ClusterView,
    private readonly wake: () => void,
  ) {
    view.listen((before, after) => this.unmergeable.delete((before ?? after)?.tableId ?? ''));
    this.mergedMs = deps.runtime.clock.monotonicMs();
  }

  review(running: readonly OperationRecord[]): void {
    if (this.busy) return;
    this.busy = true;
    const { problems, signal } = this.deps;
    this.tidy(running)
      .then(
        () => problems.clear('Maintenance'),
        (error) => signal.aborted || isRetryable(error) || problems.report('Maintenance', error),
      )
      .then(() => {
        this.busy = false;
      });
  }

  private async tidy(running: readonly OperationRecord[]): Promise<void> {
    const { store, runtime } = this.deps;
    const nowMs = runtime.clock.wallMs();
    await this.changeEach(
      (catalog) => unwantedTables(catalog, nowMs).slice(0, PURGES_PER_COMMIT),
      (tx, { id }) => purgeTable(store, tx, id),
    );
    await this.changeEach(
      (catalog) => surplusSnapshots(catalog).slice(0, PURGES_PER_COMMIT),
      (tx, snapshot) => deleteSnapshot(store, tx, snapshot),
    );
    await this.mergeSmallTablets(running);
    await this.takeScheduledSnapshot(nowMs);
  }

  /** Our copy of the catalog says whether there is anything to do. The latest says what. */
  private async changeEach<T>(
    due: (catalog: Catalog) => readonly T[],
    act: (tx: Transaction, item: T, catalog: Catalog) => Promise<void>,
  ): Promise<void> {
    const { catalogCache } = this.deps;
    if (due(catalogCache.current).length === 0) return;
    await catalogCache.change(undefined, async (tx, catalog) => {
      for (const item of due(catalog)) await act(tx, item, catalog);
    });
    this.wake();
  }

  private async takeScheduledSnapshot(nowMs: number): Promise<void> {
    const { store, runtime, pollMs, catalogCache, problems } = this.deps;
    const started =
      this.startedSnapshot === undefined ? undefined : catalogCache.current.snapshots.get(this.startedSnapshot);
    if (this.startedSnapshot !== undefined && started?.ready !== false) {
      if (started === undefined) {
        this.failedSnapshotMs = runtime.clock.monotonicMs();
        problems.report(
          'The scheduled snapshot',
          `${this.startedSnapshot} was not completed. cumulo snapshot create shows why`,
        );
      } else problems.clear('The scheduled snapshot');
      this.startedSnapshot = undefined;
    }
    if (runtime.clock.monotonicMs() - this.failedSnapshotMs < SNAPSHOT_EVERY_POLLS * pollMs) return;

    const name = `scheduled-${new Date(nowMs).toISOString().replace(/[-:]|\.\d+/g, '')}`;
    await this.changeEach(
      (catalog) => (isSnapshotDue(catalog, nowMs) && !catalog.snapshots.has(name) ? [name] : []),
      (tx, _, catalog) => {
        const snapshot = { id: uniqueId(runtime.random), name, createdMs: nowMs, scheduled: true };
        return beginSnapshot(store, tx, catalog, snapshot, { pending: [...catalog.tablesById.values()], ofAll: true });
      },
    );
    if (catalogCache.current.snapshots.has(name)) this.startedSnapshot = name;
  }

  private async mergeSmallTablets(running: readonly OperationRecord[]): Promise<void> {
    const { store, runtime, catalogCache, pollMs } = this.deps;
    if (runtime.clock.monotonicMs() - this.mergedMs < MERGE_EVERY_POLLS * pollMs) return;
    this.mergedMs = runtime.clock.monotonicMs();
    const { tablesById, settings } = catalogCache.current;
    for (const [tableId, table] of tablesById) {
      const bytes = table.isOnline ? mergeGoal(table) : 0;
      if (bytes === 0 || this.unmergeable.get(tableId) === bytes) continue;
      const { tablets, heat } = this.view.table(tableId);
      // Its small tablets may have been split for their heat, and pieces are cool at first.
      if (heat >= settings.get('master.balancer.heat')) this.hotMs.set(tableId, this.mergedMs);
      if (this.mergedMs - (this.hotMs.get(tableId) ?? Number.NEGATIVE_INFINITY) < COOLING_MS) continue;
      this.hotMs.delete(tableId);
      if (tablets.length === 0 || running.some((operation) => operation.tableId === tableId)) continue;
      const sizes = tablets.map((tablet) => tablet.bytes);
      if (!sizes.some((size, i) => i > 0 && sizes[i - 1] < bytes && sizes[i - 1] + size <= bytes)) {
        this.unmergeable.set(tableId, bytes);
        continue;
      }
      const operation = {
        id: uniqueId(runtime.random),
        tableId,
        rows: ALL_ROWS,
        work: { kind: 'merge', bySize: { bytes, force: false } },
      } as const;
      await store
        .transact((tx) => startWhileOnline(store, tx, operation))
        .catch((error) => {
          if (!hasCode(error, 'TABLE_OFFLINE', 'TABLE_DOESNT_EXIST')) throw error;
        });
      this.wake();
    }
  }
}

/** Well below the size at which tablets split, or the two would undo each other. */
function mergeGoal({ settings }: Table): number {
  return Math.min(settings.get('table.merge.threshold'), Math.floor(settings.get('table.split.threshold') / 2));
}

function unwantedTables({ hidden, snapshots }: Catalog, nowMs: number): Table[] {
  const kept = new Set([...snapshots.values()].map(({ id }) => id));
  return [...hidden.values()].filter((table) =>
    table.record.state === 'snapshot' ? !kept.has(table.record.snapshot ?? '') : nowMs >= table.keptUntilMs,
  );
}

function scheduledSnapshots({ snapshots }: Catalog): SnapshotRecord[] {
  return [...snapshots.values()].filter(({ scheduled }) => scheduled).sort((a, b) => b.createdMs - a.createdMs);
}

function isSnapshotDue(catalog: Catalog, nowMs: number): boolean {
  const everyMs = catalog.settings.get('master.snapshot.interval');
  const latest = scheduledSnapshots(catalog).at(0);
  return everyMs > 0 && (latest === undefined || (latest.ready && nowMs - latest.createdMs >= everyMs));
}

/** One goes only when enough newer ones are complete. */
function surplusSnapshots(catalog: Catalog): SnapshotRecord[] {
  return scheduledSnapshots(catalog)
    .filter(({ ready }) => ready)
    .slice(catalog.settings.get('master.snapshot.keep'));
}
