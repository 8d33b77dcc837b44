import { hasCode } from '../../lib/base/errors.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { intersectRows, type RowRange, rowRangeOfSpan, rowsHold, spanOver } from '../../lib/data/row-range.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import { tablesOfSnapshot, withTables } from '../../lib/metadata/catalog/snapshot-tables.ts';
import type { SnapshotRecord } from '../../lib/metadata/catalog/snapshots.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { changesKeptUntilMs } from '../../lib/metadata/change-history.ts';
import type { FileLists } from '../../lib/metadata/file-lists.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { tabletsIn } from '../../lib/metadata/tablets.ts';
import type { RemainingCopy } from '../../lib/rpc/methods/operations.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';
import type { FileCache } from '../files/file-cache.ts';
import { holdsRows } from '../files/holds-rows.ts';
import { Sight } from '../security/sight.ts';
import { pacerOf, type Request } from './handler.ts';

export interface CopyFinderDeps {
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly catalogCache: CatalogCache;
  readonly lists: FileLists;
  readonly files: FileCache;
  readonly yields: YieldQueue;
}

/** Finds where erased rows remain. Where it cannot tell, it lists the place. */
export class CopyFinder {
  private readonly pacer: Pacer;
  private readonly lateAfterMs: number;
  /** Only for one who may see everything. Anyone else could find another table's rows by narrowing the ranges. */
  private readonly looksInside: boolean;

  constructor(
    private readonly deps: CopyFinderDeps,
    private readonly request: Request,
    private readonly ranges: readonly RowRange[],
  ) {
    this.pacer = pacerOf(deps.yields, request, 'calls', 'The copies could not be found');
    this.looksInside = request.user.permissions.includes('System.SYSTEM');
    this.lateAfterMs = request.deadline.shareMs(WAITING_SHARE);
  }

  async find(table: Table): Promise<RemainingCopy[]> {
    const { settings } = table;
    const nowMs = this.deps.runtime.clock.wallMs();
    const collectedMs = (needlessMs: number): number => Math.ceil(needlessMs + settings.get('gc.cycle.delay'));
    const filesGoneMs = (needlessMs: number): number => collectedMs(needlessMs + settings.get('gc.grace'));
    const streamMs = settings.get('monitor.walog.retention');
    const { feedUntilMs, hasSplitPoint } = await this.inTablets(table);
    const copies: RemainingCopy[] = [
      { place: 'replaced files', untilMs: filesGoneMs(nowMs) },
      { place: 'log', untilMs: collectedMs(nowMs + streamMs) },
    ];
    if (collectedMs(feedUntilMs) > nowMs) copies.push({ place: 'feed', untilMs: collectedMs(feedUntilMs) });
    const versionsMs = settings.get('instance.restore.window');
    if (versionsMs > 0)
      copies.push({ place: 'old versions', untilMs: filesGoneMs(Math.max(feedUntilMs, nowMs)) + versionsMs });
    if (hasSplitPoint) copies.push({ place: 'split points' });
    return [...copies, ...(await this.inOtherTables(table, filesGoneMs))];
  }

  private async inTablets({ id }: Table): Promise<{ feedUntilMs: number; hasSplitPoint: boolean }> {
    let [feedUntilMs, hasSplitPoint] = [0, false];
    for await (const tablet of tabletsIn(this.deps.store, id, spanOver(this.ranges))) {
      const { through } = tablet.rows;
      hasSplitPoint ||= through !== undefined && this.ranges.some((rows) => rowsHold(rows, through));
      if (this.overlap(rowRangeOfSpan(tablet.rows))) feedUntilMs = Math.max(feedUntilMs, changesKeptUntilMs(tablet));
      if (this.pacer.mustYield) await this.pacer.yieldRegardless();
    }
    return { feedUntilMs, hasSplitPoint };
  }

  private async inOtherTables(table: Table, filesGoneMs: (needlessMs: number) => number): Promise<RemainingCopy[]> {
    const { catalogCache } = this.deps;
    const { user } = this.request;
    const catalog = await catalogCache.refresh();
    const sight = new Sight(user, catalog);
    const copies: RemainingCopy[] = [];
    for (const other of [...catalog.tablesById.values(), ...catalog.hidden.values()]) {
      const { state, dropped } = other.record;
      if (state === 'snapshot' || other.id === table.id || other.origin !== table.origin) continue;
      if (state !== 'cloning' && !(await this.mayHoldRows(other))) continue;
      const name = sight.sees(other) ? other.name : undefined;
      const untilMs = dropped && filesGoneMs(dropped.atMs + other.settings.get('table.undelete.window'));
      copies.push({ place: dropped ? 'deleted table' : 'clone', name, untilMs });
    }
    for (const snapshot of catalog.snapshots.values()) {
      if (this.isLate || (await this.snapshotMayHoldRows(snapshot, table)))
        copies.push({
          place: 'snapshot',
          name: this.looksInside ? snapshot.name : undefined,
        });
    }
    return copies;
  }

  private async snapshotMayHoldRows(snapshot: SnapshotRecord, table: Table): Promise<boolean> {
    const { store, catalogCache } = this.deps;
    const ids = (await tablesOfSnapshot(store, catalogCache.current, snapshot)).map(({ id }) => id);
    const { hidden } = await withTables(store, catalogCache.current, ids);
    for (const other of ids.flatMap((id) => hidden.get(id) ?? [])) {
      // One that was imported, or made by the first release, has only its name to go by.
      const isRelated = other.record.origin === undefined ? other.name === table.name : other.origin === table.origin;
      if (isRelated && (await this.mayHoldRows(other))) return true;
    }
    return false;
  }

  private async mayHoldRows(table: Table): Promise<boolean> {
    if (!this.looksInside) return true;
    const { store, lists, files } = this.deps;
    const pause = async (): Promise<void> => (this.pacer.mustYield ? this.pacer.yieldRegardless() : undefined);
    try {
      const { feedUntilMs, hasSplitPoint } = await this.inTablets(table);
      if (hasSplitPoint || feedUntilMs + table.settings.get('gc.cycle.delay') > this.deps.runtime.clock.wallMs())
        return true;
      for await (const tablet of tabletsIn(store, table.id, spanOver(this.ranges))) {
        if (!this.overlap(rowRangeOfSpan(tablet.rows))) continue;
        for (const file of (await lists.open(tablet)).files)
          if (this.isLate || (await holdsRows(files, table.settings, file, this.ranges, pause))) return true;
      }
      return false;
    } catch (error) {
      // It is damaged, or still being made or purged.
      if (hasCode(error, 'CORRUPT', 'OBJECT_MISSING', 'UNAVAILABLE', 'NOT_SERVING')) return true;
      throw error;
    }
  }

  private overlap(rows: RowRange): boolean {
    return this.ranges.some((range) => intersectRows(range, rows) !== undefined);
  }

  private get isLate(): boolean {
    return this.request.deadline.remainingMs < this.lateAfterMs;
  }
}
