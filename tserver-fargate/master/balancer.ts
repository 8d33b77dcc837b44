import { groupBy } from '../../lib/base/collections.ts';

export interface Move<S, T> {
  readonly tablet: T;
  readonly from: S;
  readonly to: S;
}

interface Load<S, T> {
  readonly server: S;
  readonly byTable: Map<string, T[]>;
  total: number;
}

/**
 * Up to `limit` moves towards the state in which no two servers differ by more than one tablet, of any table or in all.
 * Each goes from a server with the most to one with the fewest. Requires: at least one server.
 */
export function planMoves<S, T extends { readonly tableId: string }>(
  servers: readonly S[],
  tabletsOf: (server: S) => readonly T[],
  limit: number,
): Move<S, T>[] {
  const loads = servers.map((server): Load<S, T> => {
    const tablets = tabletsOf(server);
    return { server, byTable: groupBy(tablets, ({ tableId }) => tableId), total: tablets.length };
  });
  const countOf = (load: Load<S, T>, tableId: string | undefined): number =>
    tableId === undefined ? load.total : (load.byTable.get(tableId)?.length ?? 0);
  const moves = new Map<T, Move<S, T>>();

  // Each table first, and then (`undefined`) the totals.
  for (const tableId of [...new Set(loads.flatMap(({ byTable }) => [...byTable.keys()])), undefined]) {
    const order = (a: Load<S, T>, b: Load<S, T>): number =>
      countOf(a, tableId) - countOf(b, tableId) || a.total - b.total;
    while (moves.size < limit) {
      const least = loads.reduce((best, load) => (order(load, best) < 0 ? load : best));
      const most = loads.reduce((best, load) => (order(load, best) > 0 ? load : best));
      if (countOf(most, tableId) - countOf(least, tableId) <= 1) break;
      // The fuller server has more of some table. Moving one of those only swaps two counts, so the table stays spread.
      const [table] =
        tableId === undefined
          ? [...most.byTable.keys()].filter((id) => countOf(most, id) > countOf(least, id))
          : [tableId];
      const [tablet] = most.byTable.get(table)?.splice(-1) ?? [];
      least.byTable.set(table, [...(least.byTable.get(table) ?? []), tablet]);
      most.total--;
      least.total++;
      moves.set(tablet, { tablet, from: moves.get(tablet)?.from ?? most.server, to: least.server });
    }
  }
  return [...moves.values()].filter(({ from, to }) => from !== to);
}
