import { chunksOf } from '../../lib/base/collections.ts';
import { isRetryable } from '../../lib/base/errors.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { isOrphan, setGrant } from '../../lib/metadata/catalog/grants.ts';
import { beginSnapshot, deleteSnapshot, purgeTable } from '../../lib/metadata/catalog/lifecycle.ts';
import { forgetNamespace } from '../../lib/metadata/catalog/namespace-changes.ts';
import type { GrantRecord } from '../../lib/metadata/catalog/records.ts';
import { grantKey } from '../../lib/metadata/catalog/records.ts';
import type { SnapshotRecord } from '../../lib/metadata/catalog/snapshots.ts';
import type { Namespace, Table } from '../../lib/metadata/catalog/table.ts';
import type { OperationRecord } from '../../lib/metadata/operation-records.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import { PORT_LIMITS } from '../../lib/storage/ports.ts';
import type { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';
import { Merges } from './merges.ts';

/** Each thing that is removed changes up to five records, and the change to the catalog takes a few of its own. */
const PURGES_PER_COMMIT = Math.floor((PORT_LIMITS.commitChanges - 5) / 5);
const GRANTS_PER_POLL = 500;
/** So that a schedule whose snapshots fail does not try again at every review. */
const SNAPSHOT_EVERY_POLLS = 60;

/** What the instance does by its settings and the clock, with no command given. */
export class Maintenance {
  private busy = false;
  private readonly merges: Merges;
  private failedSnapshotMs = Number.NEGATIVE_INFINITY;
  private startedSnapshot: string | undefined;
  /** The key at which the search for orphan grants goes on. */
  private nextGrant = '';
  private grantsSearchedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly deps: MasterDeps,
    view: ClusterView,
    private readonly wake: () => void,
  ) {
    this.merges = new Merges(deps, view, wake);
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

  /** A chore that fails does not keep the others from being done. */
  private async tidy(running: readonly OperationRecord[]): Promise<void> {
    const { store, runtime } = this.deps;
    const nowMs = runtime.clock.wallMs();
    const chores = [
      () =>
        this.changeEach(
          (catalog) => unwantedTables(catalog, nowMs),
          (tx, { id }) => purgeTable(store, tx, id),
        ),
      () => this.changeEach(surplusSnapshots, (tx, snapshot) => deleteSnapshot(store, tx, snapshot)),
      () => this.changeEach(unneededNamespaces, forgetNamespace),
      () => this.removeOrphanGrants(),
      () => this.merges.review(running),
      () => this.takeScheduledSnapshot(nowMs),
    ];
    const failures: unknown[] = [];
    for (const chore of chores) await chore().catch((error) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }

  /** Goes round all grants, a few in each poll. */
  private async removeOrphanGrants(): Promise<void> {
    const { catalogCache, runtime, pollMs } = this.deps;
    if (runtime.clock.monotonicMs() - this.grantsSearchedMs < pollMs) return;
    this.grantsSearchedMs = runtime.clock.monotonicMs();
    const { current } = catalogCache;
    const some: GrantRecord[] = [];
    for (const [, grant] of current.grants.from(this.nextGrant)) if (some.push(grant) > GRANTS_PER_POLL) break;
    this.nextGrant = some.length > GRANTS_PER_POLL ? grantKey(some[GRANTS_PER_POLL]) : '';
    const orphans = some.filter((grant) => isOrphan(current, grant));
    for (const chunk of chunksOf(orphans, PURGES_PER_COMMIT))
      await this.changeEach(
        () => chunk,
        (tx, grant, catalog) => setGrant(tx, catalog, { ...grant, permissions: [] }),
      );
  }

  /** Our copy of the catalog says whether there is anything to do. The latest says what. The rest is left for later. */
  private async changeEach<T>(
    due: (catalog: Catalog) => readonly T[],
    act: (tx: Transaction, item: T, catalog: Catalog) => Promise<void>,
  ): Promise<void> {
    const { catalogCache } = this.deps;
    if (due(catalogCache.current).length === 0) return;
    await catalogCache.change(undefined, async (tx, catalog) => {
      for (const item of due(catalog).slice(0, PURGES_PER_COMMIT)) await act(tx, item, catalog);
    });
    this.wake();
  }

  private async takeScheduledSnapshot(nowMs: number): Promise<void> {
    const { runtime, pollMs, catalogCache, problems } = this.deps;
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
        return beginSnapshot(this.deps, tx, catalog, snapshot, {
          pending: [...catalog.tablesById.values()],
          ofAll: true,
        });
      },
    );
    if (catalogCache.current.snapshots.has(name)) this.startedSnapshot = name;
  }
}

function unwantedTables({ hidden, snapshots }: Catalog, nowMs: number): Table[] {
  const kept = new Set([...snapshots.values()].map(({ id }) => id));
  return [...hidden.values()].filter((table) =>
    table.record.state === 'snapshot' ? !kept.has(table.record.snapshot ?? '') : nowMs >= table.keptUntilMs,
  );
}

function unneededNamespaces(catalog: Catalog): Namespace[] {
  return [...catalog.deletedNamespaces.values()].filter((each) => catalog.everyTableIn(each).length === 0);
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
