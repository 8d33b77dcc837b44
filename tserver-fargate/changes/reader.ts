import { CumuloError, invalid } from '../../lib/base/errors.ts';
import type { Deadline } from '../../lib/base/runtime/deadline.ts';
import { Pacer } from '../../lib/base/runtime/pacer.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { within } from '../../lib/base/runtime/waiting.ts';
import { partyOf, type YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { cutRows, type RowRange, rowRangeOfSpan } from '../../lib/data/row-range.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { Params, Result } from '../../lib/rpc/methods.ts';
import { WAITING_SHARE } from '../../lib/rpc/time-limits.ts';
import type { Workspace } from '../cluster/workspace.ts';
import type { Quotas } from '../metering/quotas.ts';
import { ChangePage, type ChangePageDeps } from './page.ts';
import type { ChangingTablet } from './view.ts';
import type { ChangeWaits } from './waits.ts';

interface ChangeReaderDeps extends ChangePageDeps {
  readonly runtime: Runtime;
  readonly yields: YieldQueue;
  readonly workspace: Workspace;
  readonly quotas: Quotas;
  readonly catalogCache: CatalogCache;
  readonly changeWaits: ChangeWaits;
  readonly tablets: { holding(tableId: string, row: Uint8Array): ChangingTablet | undefined };
}

/** Serves change feeds from this server's tablets. The server that a consumer called has checked its rights. */
export class ChangeReader {
  constructor(private readonly deps: ChangeReaderDeps) {}

  async read(params: Params<'peer.readFeed'>, deadline: Deadline): Promise<Result<'peer.readFeed'>> {
    const { runtime, yields, workspace, quotas, catalogCache } = this.deps;
    const { user, tableId, parts, authorizations, maxChanges, maxBytes } = params;
    // A place that is given out promises that later writes are recorded, so this server must know of the feed itself.
    const known = catalogCache.current.tablesById.get(tableId);
    const table = known?.hasFeed ? known : (await catalogCache.refresh()).tableWithId(tableId);
    checkHasFeed(table);
    await quotas.admitRead(table, deadline);
    const party = partyOf(user, 'scans');
    return workspace.use({ party, deadline }, async (claim) => {
      const pacer = new Pacer(yields, party, deadline, 'The changes could not be read');
      const nowMs = runtime.clock.wallMs();
      const page = new ChangePage(this.deps, { table, authorizations, maxChanges, maxBytes, nowMs, pacer, claim });
      // So that one busy tablet cannot fill every page.
      for (const { rows, at } of rotated(parts, runtime)) {
        for (const [tablet, piece] of this.inTablets(tableId, rows)) {
          for (let ended = tablet.sequencer.eventEnded; ended !== undefined; ended = tablet.sequencer.eventEnded)
            await within(runtime.clock, deadline.shareMs(WAITING_SHARE), ended, stillChanging);
          const view = tablet.changeView();
          await page.read(view, { rows: piece, at }).finally(view.release);
        }
      }
      quotas.countRead(table, page.bytes);
      return { parts: page.parts, changes: page.changes, more: page.more };
    });
  }

  /** Resolves to whether the parts may have more to read. */
  wait({ id, user, tableId, parts, forMs }: Params<'peer.awaitFeed'>): Promise<boolean> | boolean {
    for (const { rows, at } of parts)
      for (const [tablet] of this.inTablets(tableId, rows)) if (tablet.sequencer.mark.applied !== at) return true;
    const rows = { start: parts[0].rows.start, end: parts[parts.length - 1].rows.end };
    return this.deps.changeWaits.wait({ id, user, tableId, rows, forMs });
  }

  private *inTablets(tableId: string, rows: RowRange): Generator<[ChangingTablet, RowRange]> {
    for (let rest: RowRange | undefined = rows; rest !== undefined; ) {
      const tablet = this.deps.tablets.holding(tableId, rest.start);
      if (tablet === undefined)
        throw new CumuloError('NOT_SERVING', `A tablet of table ${tableId} is not on this server`);
      const [piece, after]: RowRange[] = cutRows(rest, rowRangeOfSpan(tablet.rows));
      yield [tablet, piece];
      rest = after;
    }
  }
}

function stillChanging(): CumuloError {
  return new CumuloError('BUSY', 'A tablet is in the middle of an import or an erasure');
}

export function checkHasFeed(table: Table): void {
  if (!table.hasFeed)
    throw invalid(
      `Table ${table.name} has no change feed. To start one, set its property table.changes.retention, such as to 1d`,
    );
}

/** The same items, from a random one on. */
export function rotated<T>(items: readonly T[], { random }: Runtime): T[] {
  const first = items.length < 2 ? 0 : Math.floor(random.fraction() * items.length);
  return [...items.slice(first), ...items.slice(0, first)];
}
