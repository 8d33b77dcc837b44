import { hasCode } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { type RowSpan, sameSpan, spanAround } from '../../../lib/data/row-span.ts';
import { isAlive } from '../../../lib/metadata/leases.ts';
import type { Transaction, Versioned } from '../../../lib/metadata/store.ts';
import {
  checkUndamaged,
  isClosed,
  notServing,
  type StoredTablet,
  type TabletRecord,
  tabletRef,
} from '../../../lib/metadata/tablets.ts';
import type { Assigner } from '../assigner.ts';
import type { MasterDeps } from '../deps.ts';

/** Tablets that had no owner and nothing in any log when they were read. */
export interface ClosedTablets {
  readonly stored: readonly StoredTablet[];
  readonly tablets: readonly TabletRecord[];
  /** Makes the commit depend on the first `count` being as they were, and returns those. */
  unchanged(tx: Transaction, count?: number): Promise<readonly StoredTablet[]>;
}

/**
 * Takes tablets from their servers for one operation. Keeping them from being hosted again only saves time: what makes
 * a change to them safe is that it commits on condition that their records are still closed.
 */
export class TabletCloser {
  constructor(
    private readonly deps: Pick<MasterDeps, 'store' | 'lists' | 'peers'>,
    private readonly assigner: Assigner,
    private readonly operationId: string,
  ) {}

  /** They stay closed until `reopen`. */
  async close(listed: readonly StoredTablet[]): Promise<ClosedTablets> {
    const { assigner, operationId, deps } = this;
    const around = spanAround(listed.map((each) => each.rows));
    const rows = assigner.hold(operationId, { tableId: listed[0].tableId, rows: around });

    const found = await allFinished(listed.map((tablet) => this.closeOne(tablet)));
    const stored = found.map(({ value }) => value);
    return {
      stored,
      tablets: await allFinished(stored.map((tablet) => deps.lists.open(tablet))),
      async unchanged(tx, count = found.length) {
        const holding = await allFinished(found.slice(0, count).map((each) => tx.stillHolds(each)));
        if (holding.includes(false)) throw notServing(listed[0].tableId, rows, 'was hosted again');
        return stored.slice(0, count);
      },
    };
  }

  /**
   * Only takes the tablet from its server, until `reopen`. It may still have writes in logs, and need not be loadable.
   * That is enough to change its files, on condition that the record is unchanged, since a replay reads none of them.
   */
  async unhost(tablet: StoredTablet): Promise<Versioned<StoredTablet>> {
    const { store, peers } = this.deps;
    const { tableId, rows, owner } = tablet;
    this.assigner.hold(this.operationId, { tableId, rows });
    if (owner !== undefined && (await isAlive(store, owner.id)))
      await peers.perform(owner, tablet, { kind: 'release', discard: false });
    const found = await store.read(tabletRef(tableId, rows));
    const isHosted = found?.value.owner !== undefined && (await isAlive(store, found.value.owner.id));
    if (found !== undefined && !isHosted && sameSpan(found.value.rows, rows)) return found;
    throw notServing(tableId, rows, 'still has a server');
  }

  reopen({ except }: { readonly except?: RowSpan } = {}): void {
    this.assigner.letGo(this.operationId, except);
  }

  private async closeOne(tablet: StoredTablet): Promise<Versioned<StoredTablet>> {
    const { store, peers } = this.deps;
    const { tableId, rows, owner } = tablet;
    if (owner !== undefined && (await isAlive(store, owner.id))) {
      await peers.perform(owner, tablet, { kind: 'release', discard: false });
    } else if (!isClosed(tablet)) {
      checkUndamaged(tablet);
      // Only a server can turn what is in a dead one's log into a file. The step's next attempt asks it to.
      await this.assigner.assign(tablet).catch((error) => {
        // The tablet's record now tells of the damage.
        if (!hasCode(error, 'DATA_LOSS', 'CORRUPT', 'OBJECT_MISSING')) throw error;
      });
    }
    const found = await store.read(tabletRef(tableId, rows));
    if (found !== undefined && isClosed(found.value) && sameSpan(found.value.rows, rows)) return found;
    throw notServing(tableId, rows, 'is not closed yet');
  }
}
