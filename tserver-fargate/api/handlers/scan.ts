import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { paced } from '../../../lib/base/runtime/steps.ts';
import { retry } from '../../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import type { Table } from '../../../lib/metadata/catalog/table.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import type { ServerLife, ShortIds } from '../../cluster/life.ts';
import type { Locator } from '../../cluster/locator.ts';
import { rerouting } from '../../cluster/locator.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { Quotas } from '../../metering/quotas.ts';
import type { Continuations } from '../../read/continuation.ts';
import type { RunningScans } from '../../read/running-scans.ts';
import type { TabletScanner } from '../../read/scanner.ts';
import type { UnhostedDeps } from '../../read/unhosted.ts';
import { checkOffline, metadataTablet, offlineTablet } from '../../read/unhosted.ts';
import { Sight } from '../../security/sight.ts';
import type { HostedTablets } from '../../tablet/hosted-tablets.ts';
import { forwarding, type Handler, pacerOf } from '../handler.ts';
import { onlineTable } from '../table-names.ts';

const EVERYTHING = RangeList.of([new Range()]);

interface ScanHandlerDeps extends UnhostedDeps, Omit<ServerLife, 'pollMs'> {
  readonly tablets: HostedTablets;
  readonly peers: Peers;
  readonly locator: Locator;
  readonly scanner: TabletScanner;
  readonly scans: RunningScans;
  readonly continuations: Continuations;
  readonly ids: ShortIds;
  readonly quotas: Quotas;
  readonly yields: YieldQueue;
}

/** Gets the next page from the tablet at which the scan stands, here or on another server. */
export function scanHandler(deps: ScanHandlerDeps): Handler<'scan'> {
  const { tablets, peers, runtime, self, signal, catalogCache, locator, scanner, scans, continuations, ids } = deps;

  async function tableToScan({ table: name, offline }: Params<'scan'>, catalog: Catalog): Promise<Table> {
    if (name === METADATA_TABLE) return (await catalogCache.refresh()).metadata;
    if (!offline) return onlineTable(catalogCache, catalog, name);
    const table = (await catalogCache.refresh()).tableWithId(catalog.table(name).id);
    checkOffline(table);
    return table;
  }

  return async ({ withId, ...params }, request) => {
    const { user, catalog, client, forwarded: mayNotForward, deadline, replied } = request;
    const table = await tableToScan(params, catalog);
    const pacer = pacerOf(deps.yields, request, 'scans', 'The ranges could not be read');
    const ranges = params.ranges === undefined ? EVERYTHING : await paced(pacer, RangeList.decode(params.ranges));
    if (ranges.length === 0) throw invalid('A scan needs at least one range');
    // All that decides what the scan returns. A continuation opens for nothing else.
    const scan = [
      user.id,
      table.id,
      params.ranges,
      params.columns,
      params.authorizations,
      params.iterators,
      params.isolated,
    ];
    const from = params.continuation === undefined ? undefined : continuations.open(params.continuation, scan);
    const tableId = withId ? table.id : undefined;
    const row = from?.key.row ?? ranges.firstRow;

    return retry(runtime, rerouting(deadline, mayNotForward, signal), async () => {
      const unhosted =
        table.name === METADATA_TABLE
          ? metadataTablet(deps, table, (catalog) => new Sight(user, catalog).tables)
          : params.offline
            ? await offlineTablet(deps, table, row)
            : undefined;
      const tablet = unhosted ?? tablets.holding(table.id, row);
      if (tablet !== undefined) {
        const turn = deps.quotas.admitRead(table, deadline);
        if (turn !== undefined) await turn;
        const id = from?.id ?? ids.next();
        const { next, ...page } = await scans.page(
          { id, tablet, user: user.name, client, params, rangeCount: ranges.length },
          // No write can cut into the rows of what is not hosted, so it needs no view kept between pages.
          (begin) =>
            scanner.scan(
              tablet,
              {
                user: user.name,
                params: unhosted ? { ...params, isolated: false } : params,
                ranges,
                from,
                deadline,
                replied,
              },
              begin,
            ),
        );
        deps.quotas.countRead(table, page.entries.length);
        return { ...page, tableId, continuation: next && continuations.seal({ ...next, id }, scan) };
      }
      const notHere = (): Error =>
        new CumuloError('NOT_SERVING', `A tablet of ${table.name} is not on server ${self.url}`);
      if (mayNotForward) throw notHere();
      return locator.withOwner(table.id, [await locator.locate(table.id, row)], async (owner) => {
        if (owner.id === self.id) throw notHere();
        const page = await peers.call(owner, 'scan', { ...params, tableId: table.id }, forwarding(request));
        return { ...page, tableId, forwarded: true };
      });
    });
  };
}
