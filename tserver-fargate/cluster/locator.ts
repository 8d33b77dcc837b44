import { LRUCache } from 'lru-cache';
import { compareBytes, toLatin1 } from '../../lib/base/bytes.ts';
import { firstWhere } from '../../lib/base/collections.ts';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import type { RetryOptions } from '../../lib/base/runtime/waiting.ts';
import { findByRow, intersectSpans, type RowSpan } from '../../lib/data/row-span.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { notServing, type StoredTablet, tabletsFrom } from '../../lib/metadata/tablets.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';

export type Location = Pick<StoredTablet, 'rows' | 'owner' | 'damage' | 'obstacle'>;

const LOAD_AT_ONCE = 100;
/** In place of one that has moved or split. Calls keep asking while a tablet has no server, so this must be cheap. */
const RELOAD_AT_ONCE = 8;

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
  /** Where a location has been forgotten. */
  private readonly forgotten = new LRUCache<string, true>({ max: 10_000 });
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
      // Calls for the same stretch of unknown rows share a reading.
      const before = known[firstWhere(0, known.length, (i) => !spanEndsBefore(known[i].rows, row)) - 1];
      const hole = holeAt(tableId, before?.rows.through);
      const limit = this.forgotten.delete(hole) ? RELOAD_AT_ONCE : LOAD_AT_ONCE;
      const loading = this.loading.get(hole) ?? this.load(tableId, row, limit).finally(() => this.loading.delete(hole));
      this.loading.set(hole, loading);
      await loading;
    }
  }

  /** Calls the tablets' owner. If the failure says that they may have another, their locations are read again next time. */
  async withOwner<T>(
    tableId: string,
    locations: readonly Location[],
    call: (owner: ServerAddress) => Promise<T>,
  ): Promise<T> {
    try {
      const damage = locations.find((location) => location.damage !== undefined)?.damage;
      if (damage !== undefined) throw new CumuloError('DATA_LOSS', `A tablet of the table cannot be loaded. ${damage}`);
      const [{ owner, rows }] = locations;
      const obstacle = locations.find((location) => location.obstacle !== undefined)?.obstacle;
      if (obstacle?.code === 'NEWER_FORMAT') throw new CumuloError('NEWER_FORMAT', obstacle.message);
      // Any other obstacle may pass, so the caller goes on trying.
      if (owner === undefined)
        throw notServing(tableId, rows, obstacle ? `cannot be loaded. ${obstacle.message}` : 'has no server yet');
      return await call(owner);
    } catch (error) {
      const wrong = new Set(locations);
      if (mayHaveMoved(error) || hasCode(error, 'DATA_LOSS', 'NEWER_FORMAT'))
        this.forget(tableId, (location) => wrong.has(location));
      throw error;
    }
  }

  forgetOwners(serverIds: readonly string[]): void {
    if (serverIds.length === 0) return;
    const gone = new Set(serverIds);
    for (const tableId of [...this.tables.keys()]) this.forget(tableId, ({ owner }) => gone.has(owner?.id ?? ''));
  }

  private forget(tableId: string, isWrong: (location: Location) => boolean): void {
    const known = this.known(tableId);
    for (const { rows } of known.filter(isWrong)) this.forgotten.set(holeAt(tableId, rows.after), true);
    this.tables.set(
      tableId,
      known.filter((location) => !isWrong(location)),
    );
  }

  private async load(tableId: string, row: Uint8Array, limit: number): Promise<void> {
    const { store, catalogCache } = this.deps;
    const tablets = await tabletsFrom(store, tableId, row, limit).catch(async (error) => {
      (await catalogCache.refresh()).tableWithId(tableId);
      throw error;
    });
    const loaded = { after: tablets[0].rows.after, through: tablets[tablets.length - 1].rows.through };
    const known = this.known(tableId);
    const from = firstWhere(0, known.length, (i) => !!intersectSpans(known[i].rows, { after: loaded.after }));
    const to = firstWhere(from, known.length, (i) => !intersectSpans(known[i].rows, loaded));
    const fresh = tablets.map(({ rows, owner, damage, obstacle }) => ({ rows, owner, damage, obstacle }));
    this.tables.set(tableId, known.toSpliced(from, to - from, ...fresh));
  }
}

function spanEndsBefore({ through }: RowSpan, row: Uint8Array): boolean {
  return through !== undefined && compareBytes(through, row) < 0;
}

function holeAt(tableId: string, after: Uint8Array | undefined): string {
  return after === undefined ? tableId : `${tableId} ${toLatin1(after)}`;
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
