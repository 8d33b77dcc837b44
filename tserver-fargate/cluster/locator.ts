import { LRUCache } from 'lru-cache';
import { toLatin1 } from '../../lib/base/bytes.ts';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { RetryOptions } from '../../lib/base/runtime/waiting.ts';
import { compareSpanStarts, findByRow, intersectSpans, type RowSpan } from '../../lib/data/row-span.ts';
import type { CatalogCache } from '../../lib/metadata/catalog-cache.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { notServing, tabletsFrom } from '../../lib/metadata/tablets.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';

export interface Location {
  readonly rows: RowSpan;
  readonly owner?: ServerAddress;
  readonly damage?: string;
}

const LOAD_AT_ONCE = 100;

interface LocatorDeps {
  readonly store: MetadataStore;
  readonly catalogCache: CatalogCache;
}

/** Where other servers' tablets are, as far as this server knows. What proves wrong is forgotten and read again. */
export class Locator {
  private readonly tables = new LRUCache<string, readonly Location[]>({
    maxSize: 200_000,
    sizeCalculation: ({ length }) => length + 1,
  });
  private readonly loading = new Map<string, Promise<void>>();

  constructor(private readonly deps: LocatorDeps) {}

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
    const { store, catalogCache } = this.deps;
    const tablets = await tabletsFrom(store, tableId, row, LOAD_AT_ONCE).catch(async (error) => {
      (await catalogCache.refresh()).tableWithId(tableId);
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

/**
 * The server that a client called rides out a move or a split for a while, before it leaves the waiting to the client.
 * One that a call was forwarded to does not.
 */
export function rerouting(deadline: Deadline, forwarded: boolean, signal: AbortSignal): RetryOptions {
  return { forMs: forwarded ? 0 : deadline.shareMs(WAITING_SHARE), maxPauseMs: 200, when: mayHaveMoved, signal };
}

/** Not BUSY: under overload the waiting should happen in the client, which holds no memory of ours. */
function mayHaveMoved(error: unknown): boolean {
  return hasCode(error, 'NOT_SERVING', 'UNAVAILABLE');
}
