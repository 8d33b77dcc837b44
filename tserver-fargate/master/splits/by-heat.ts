import { sumOf } from '../../../lib/base/collections.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import { startWhileOnline } from '../../../lib/metadata/catalog/lifecycle.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import { HEAT_SHOWS_IN_MS } from '../../metering/heat.ts';
import type { ClusterView } from '../cluster-view.ts';
import type { MasterDeps } from '../deps.ts';
import type { KnownTablet } from '../server-view.ts';
import { Candidates, splitThreshold } from './candidates.ts';

/** A tablet that is no hotter than this many even shares of the instance's heat can be evened out by moves alone. */
const TOO_HOT_SHARES = 1.25;

/** Splits the tablets that are too hot, at the row that their servers found to divide the load. */
export class SplitsByHeat {
  private readonly candidates: Candidates;
  /** By table: when a hot tablet of it last split or moved. */
  private readonly unsettledMs = new Map<string, number>();

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'store' | 'catalogCache'>,
    private readonly view: ClusterView,
    private readonly wake: () => void,
  ) {
    this.candidates = new Candidates(view, deps.pollMs, ({ splitAt }) => splitAt !== undefined);
    view.listen((before, after) => {
      const hot = deps.catalogCache.current.settings.get('master.balancer.heat');
      if (after === undefined && before !== undefined && before.heat >= hot)
        this.unsettledMs.set(before.tableId, deps.runtime.clock.monotonicMs());
    });
  }

  review(operations: readonly OperationRecord[]): void {
    const nowMs = this.deps.runtime.clock.monotonicMs();
    for (const [tableId, sinceMs] of this.unsettledMs)
      if (nowMs - sinceMs > HEAT_SHOWS_IN_MS) this.unsettledMs.delete(tableId);
    for (const { tablet, attempts } of this.candidates.waiting(operations)) {
      // Until the new tablets show their heat, the others would seem to have more than their share.
      if (this.unsettledMs.has(tablet.tableId)) continue;
      if (tablet.splitAt && this.isTooHot(tablet) && attempts.take(nowMs)) this.split(tablet, tablet.splitAt);
    }
  }

  private split({ tableId, rows }: KnownTablet, row: Uint8Array): void {
    const { store, runtime } = this.deps;
    const work = { kind: 'split', at: [row], onlyTablet: rows } as const;
    const operation = { id: uniqueId(runtime.random), tableId, rows, work };
    // If this fails the tablet is still hot, and is tried again.
    store.transact((tx) => startWhileOnline(store, tx, operation)).then(this.wake, ignore);
  }

  private isTooHot({ tableId, heat, bytes }: KnownTablet): boolean {
    const catalog = this.deps.catalogCache.current;
    const threshold = splitThreshold(catalog, tableId);
    const { servers } = this.view;
    const evenShare = sumOf(servers, ({ load }) => load.heat) / servers.length;
    // One that is too large is about to be split for that.
    if (bytes > threshold || heat <= TOO_HOT_SHARES * evenShare) return false;
    const table = this.view.table(tableId);
    const extra = (catalog.tablesById.get(tableId)?.settings.get('table.split.hot.max') ?? 0) * servers.length;
    // Size alone can leave every tablet half full.
    return extra > 0 && table.tablets.length < extra + (2 * table.bytes) / threshold;
  }
}
