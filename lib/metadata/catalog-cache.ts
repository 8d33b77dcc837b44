import { LRUCache } from 'lru-cache';
import { invalid } from '../base/errors.ts';
import { coalesced } from '../base/runtime/concurrency.ts';
import type { Properties } from '../settings/settings.ts';
import { Catalog, INSTANCE, TABLES, USERS } from './catalog.ts';
import { SNAPSHOTS } from './snapshots.ts';
import type { MetadataStore, Transaction } from './store.ts';

const REMEMBERED_REQUESTS = 100;
const REMEMBERED_NAMES = 1000;
/** For the server's own changes. A user's is tried until its call's deadline. */
const CHANGE_FOR_MS = 8000;

/** The two moments, by this server's clock, between which a table was renamed or deleted. */
export interface LostName {
  readonly lastHeldMs: number;
  readonly noticedMs: number;
}

/** A server's copy of the catalog. */
export class CatalogCache {
  /** Resolves to a catalog that holds every change made before the call. It costs one read if there was none. */
  readonly refresh: () => Promise<Catalog> = coalesced(async () => {
    const startedMs = this.store.runtime.clock.monotonicMs();
    const latest = await load(this.store, this.current.site, this.current);
    if (latest !== this.current) this.noteLostNames(latest);
    this.current = latest;
    this.checkedMs = startedMs;
    return this.current;
  });
  /** `current` holds every change made before this moment. */
  checkedMs = Number.NEGATIVE_INFINITY;
  /** By a table's id and a name that it has lost. */
  private readonly lostNames = new LRUCache<string, LostName>({ max: REMEMBERED_NAMES });

  private constructor(
    private readonly store: MetadataStore,
    public current: Catalog,
  ) {}

  static async open(store: MetadataStore, site: Properties): Promise<CatalogCache> {
    return new CatalogCache(store, await load(store, site));
  }

  /** Unset if the table still has the name, or lost it before this cache could see that. */
  lostName(tableId: string, name: string): LostName | undefined {
    return this.lostNames.get(`${tableId} ${name}`);
  }

  private noteLostNames(latest: Catalog): void {
    const lost = { lastHeldMs: this.checkedMs, noticedMs: this.store.runtime.clock.monotonicMs() };
    for (const { id, name } of this.current.tablesById.values())
      if (latest.tablesById.get(id)?.name !== name) this.lostNames.set(`${id} ${name}`, lost);
  }

  /**
   * Changes are serialized: `body` sees the latest catalog. A request that has been carried out is not repeated.
   * A change with no request may be, so it must tell from the catalog whether it is still due.
   */
  async change(
    requestId: string | undefined,
    body: (tx: Transaction, catalog: Catalog) => Promise<void>,
    forMs: number = CHANGE_FOR_MS,
  ): Promise<void> {
    await this.store.transact(
      async (tx) => {
        const catalog = await this.refresh();
        if (requestId !== undefined && catalog.instance.recentRequests.includes(requestId)) return;
        tx.assume(INSTANCE, catalog.head);
        await body(tx, catalog);
        const instance = (await tx.get(INSTANCE)) ?? catalog.instance;
        tx.put(INSTANCE, {
          ...instance,
          recentRequests: instance.recentRequests.concat(requestId ?? []).slice(-REMEMBERED_REQUESTS),
        });
      },
      { forMs },
    );
    await this.refresh();
  }
}

async function load(store: MetadataStore, site: Properties, known?: Catalog): Promise<Catalog> {
  // The lists are a snapshot only if the version is the same before and after reading them.
  for (let candidate = known; ; ) {
    const head = await store.read(INSTANCE);
    if (head === undefined) throw invalid('This storage holds no instance. Create one with cumulo init');
    if (head.version === candidate?.head.version) return candidate;
    candidate = new Catalog(
      head,
      site,
      ...(await Promise.all([store.list(TABLES), store.list(USERS), store.list(SNAPSHOTS)])),
    );
  }
}
