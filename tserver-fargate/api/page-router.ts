import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { paced } from '../../lib/base/runtime/steps.ts';
import { retry } from '../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { Range } from '../../lib/data/range.ts';
import { RangeList } from '../../lib/data/range-list.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import { METADATA_TABLE } from '../../lib/settings/permissions.ts';
import type { ServerLife } from '../cluster/life.ts';
import { type Locator, rerouting } from '../cluster/locator.ts';
import type { Quotas } from '../metering/quotas.ts';
import type { Continuations } from '../read/continuation.ts';
import type { RunningScans } from '../read/running-scans.ts';
import type { PageCall, TabletPage } from '../read/scanner.ts';
import { standingRow } from '../read/tablet-reading.ts';
import { checkOffline, metadataTablet, offlineTablet, type UnhostedDeps } from '../read/unhosted.ts';
import type { Readable } from '../read/view.ts';
import { Sight } from '../security/sight.ts';
import type { HostedTablets } from '../tablet/hosted-tablets.ts';
import { pacerOf, type Request } from './handler.ts';
import { onlineTable } from './table-names.ts';

const EVERYTHING = RangeList.of([new Range()]);

export interface PageRouterDeps extends UnhostedDeps, Omit<ServerLife, 'pollMs'> {
  readonly tablets: HostedTablets;
  readonly locator: Locator;
  readonly scans: RunningScans;
  readonly continuations: Continuations;
  readonly quotas: Quotas;
  readonly yields: YieldQueue;
}

/** How one kind of page is read. */
export interface PageKind<Reply> {
  /** Keeps the continuations of one kind from opening for another. The first release's scans have none. */
  readonly name: 'reverse' | 'count' | undefined;
  here(tablet: Readable, call: PageCall): Promise<TabletPage<Reply>>;
  elsewhere(owner: ServerAddress, tableId: string): Promise<Reply & { readonly continuation?: string }>;
}

export type RoutedPage<Reply> = Reply & { tableId: string; continuation?: string; forwarded?: boolean };

/** Gets the next page from the tablet at which a scan or a count stands, here or on another server. */
export class PageRouter {
  constructor(private readonly deps: PageRouterDeps) {}

  async page<Reply>(kind: PageKind<Reply>, params: Params<'scan'>, request: Request): Promise<RoutedPage<Reply>> {
    const { deps } = this;
    const { tablets, runtime, self, signal, locator, scans, continuations, quotas } = deps;
    const { user, catalog, client, forwarded: mayNotForward, deadline, replied } = request;
    const table = await this.tableToRead(params, catalog);
    const tableId = table.id;
    const pacer = pacerOf(deps.yields, request, 'scans', 'The ranges could not be read');
    const ranges = params.ranges === undefined ? EVERYTHING : await paced(pacer, RangeList.decode(params.ranges));
    if (ranges.length === 0) throw invalid('A scan needs at least one range');
    // All that decides what the scan returns. A continuation opens for nothing else.
    const scan: unknown[] = [
      user.id,
      tableId,
      params.ranges,
      params.columns,
      params.authorizations,
      params.iterators,
      params.isolated,
    ];
    if (kind.name !== undefined) scan.push(kind.name);
    if (params.context !== undefined) scan.push({ context: params.context });
    const from = params.continuation === undefined ? undefined : continuations.open(params.continuation, scan);
    const row = standingRow(ranges, params.reverse, from);

    return retry(runtime, rerouting(deadline, mayNotForward, signal), async () => {
      const tablet =
        table.name === METADATA_TABLE
          ? metadataTablet(deps, table, (catalog) => new Sight(user, catalog).tables)
          : params.offline
            ? await offlineTablet(deps, table, row)
            : tablets.holding(tableId, row);
      if (tablet !== undefined) {
        const turn = quotas.admitRead(table, deadline);
        if (turn !== undefined) await turn;
        const { reply, bytes, next } = await scans.page(
          { tablet, user: user.name, client, params, rangeCount: ranges.length, isCount: kind.name === 'count', from },
          (begin, counts, id) =>
            kind.here(tablet, { id, user: user.name, params, ranges, from, deadline, replied, begin, counts }),
        );
        quotas.countRead(table, bytes);
        const continuation = next && continuations.seal(next, scan);
        return { ...reply, tableId, continuation };
      }
      const notHere = (): Error =>
        new CumuloError('NOT_SERVING', `A tablet of ${table.name} is not on server ${self.url}`);
      if (mayNotForward) throw notHere();
      return locator.withOwner(tableId, [await locator.locate(tableId, row)], async (owner) => {
        if (owner.id === self.id) throw notHere();
        return { ...(await kind.elsewhere(owner, tableId)), tableId, forwarded: true };
      });
    });
  }

  private async tableToRead({ table: name, offline }: Params<'scan'>, catalog: Catalog): Promise<Table> {
    const { catalogCache } = this.deps;
    if (name === METADATA_TABLE) return (await catalogCache.refresh()).metadata;
    if (!offline) return onlineTable(catalogCache, catalog, name);
    const table = (await catalogCache.refresh()).tableWithId(catalog.table(name).id);
    checkOffline(table);
    return table;
  }
}
