import { LRUCache } from 'lru-cache';
import { toLatin1 } from '../../lib/data/bytes.ts';
import { CumuloError, hasCode } from '../../lib/data/errors.ts';
import { compareSpanStarts, findByRow, intersectSpans, type RowSpan } from '../../lib/data/row-span.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import { notServing, tabletsFrom } from '../../lib/metadata/tablets.ts';
import type { ServerContext } from '../context.ts';

export interface Location {
  readonly rows: RowSpan;
  readonly owner?: ServerAddress;
  readonly damage?: string;
}

const LOAD_AT_ONCE = 100;

/** Where other servers' tablets are, as far as this server knows. What proves wrong is forgotten and read again. */
export class Locator {
  private readonly tables = new LRUCache<string, readonly Location[]>({
    maxSize: 200_000,
    sizeCalculation: ({ length }) => length + 1,
  });
  private readonly loading = new Map<string, Promise<void>>();

  constructor(private readonly context: ServerContext) {}

  /** Sorted, never overlapping, and perhaps with gaps. */
  known(tableId: string): readonly Location[] {
    return this.tables.get(tableId) ?? [];
  }

  async locate(tableId: string, row: Uint8Array): Promise<Location> {
    for (;;) {
      const known = this.known(tableId);
      const found = findByRow(known, row);
      if (found >= 0) return known[found];
      const key = `${tableId} ${toLatin1(row.subarray(0, 1024))}`;
      const loading = this.loading.get(key) ?? this.load(tableId, row).finally(() => this.loading.delete(key));
      this.loading.set(key, loading);
      await loading;
    }
  }

  /** Calls the tablets' owner. If that fails for any reason, their locations are read again next time. */
  async withOwner<T>(
    tableId: string,
    locations: readonly Location[],
    call: (owner: ServerAddress) => Promise<T>,
  ): Promise<T> {
    try {
      const damage = locations.find((location) => location.damage !== undefined)?.damage;
      if (damage !== undefined) throw new CumuloError('DATA_LOSS', `A tablet of the table cannot be loaded. ${damage}`);
      const [{ owner, rows }] = locations;
      if (owner === undefined) throw notServing(tableId, rows, 'has no server yet');
      return await call(owner);
    } catch (error) {
      const wrong = new Set(locations);
      this.tables.set(
        tableId,
        this.known(tableId).filter((location) => !wrong.has(location)),
      );
      throw error;
    }
  }

  private async load(tableId: string, row: Uint8Array): Promise<void> {
    const { store, catalog } = this.context;
    const tablets = await tabletsFrom(store, tableId, row, LOAD_AT_ONCE).catch(async (error) => {
      (await catalog.refresh()).tableWithId(tableId);
      throw error;
    });
    const loaded = { after: tablets[0].rows.after, through: tablets[tablets.length - 1].rows.through };
    const kept = this.known(tableId).filter(({ rows }) => intersectSpans(rows, loaded) === undefined);
    const fresh = tablets.map(({ rows, owner, damage }) => ({ rows, owner, damage }));
    this.tables.set(
      tableId,
      [...kept, ...fresh].sort((a, b) => compareSpanStarts(a.rows, b.rows)),
    );
  }
}

/** How long the server that a client called rides out a move or a split, before it leaves the waiting to the client. */
export const ROUTING = {
  forMs: 5000,
  maxPauseMs: 200,
  // Not BUSY: under overload the waiting should happen in the client, which holds no memory of ours.
  when: (error: unknown) => hasCode(error, 'NOT_SERVING', 'UNAVAILABLE'),
} as const;
