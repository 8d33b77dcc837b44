import { groupBy } from '../../lib/base/collections.ts';
import { ALL_ROWS, type RowSpan, subtractSpans } from '../../lib/data/row-span.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { ClusterView } from './cluster-view.ts';
import type { TabletId } from './server-view.ts';

/** Finds the rows of online tables that no server has. It looks only at rows that have come into doubt. */
export class Gaps {
  private doubtful: TabletId[] = [];
  private catalog: Catalog | undefined;

  constructor(private readonly view: ClusterView) {
    view.listen((before, after) => {
      if (before !== undefined && after === undefined) this.doubt(before);
    });
  }

  /** The rows may have no server. */
  doubt(rows: TabletId): void {
    this.doubtful.push(rows);
  }

  /** Each gap is given once. Rows that are being `attended` to are left out, so doubt them again when that ends. */
  take(catalog: Catalog, attended: () => Iterable<TabletId>): TabletId[] {
    this.doubtNewTables(catalog);
    const byTable = groupBy(this.doubtful, ({ tableId }) => tableId);
    this.doubtful = [];
    let busy: Map<string, TabletId[]> | undefined;
    return [...byTable].flatMap(([tableId, doubtful]) => {
      if (!catalog.tablesById.get(tableId)?.isOnline) return [];
      const uncovered = doubtful.flatMap(({ rows }) => this.view.table(tableId).uncovered(rows));
      if (uncovered.length === 0) return [];
      busy ??= groupBy(attended(), (each) => each.tableId);
      // By way of the rest, so that rows that are in doubt for several reasons make one gap.
      const noGap = [...allBut(uncovered), ...(busy.get(tableId) ?? []).map(({ rows }) => rows)];
      return allBut(noGap).map((rows) => ({ tableId, rows }));
    });
  }

  private doubtNewTables(catalog: Catalog): void {
    const before = this.catalog;
    this.catalog = catalog;
    if (catalog === before) return;
    const { tablesById } = catalog;
    for (const tableId of before ? tablesById.changedSince(before.tablesById) : tablesById.keys())
      if (tablesById.get(tableId)?.isOnline && !before?.tablesById.get(tableId)?.isOnline)
        this.doubt({ tableId, rows: ALL_ROWS });
  }
}

function allBut(spans: readonly RowSpan[]): RowSpan[] {
  return subtractSpans([ALL_ROWS], spans);
}
