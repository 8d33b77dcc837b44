import { CumuloError, invalid } from '../../../lib/data/errors.ts';
import { METADATA_TABLE } from '../../../lib/data/permissions.ts';
import { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import { retry } from '../../../lib/data/runtime/waiting.ts';
import type { Catalog, Table } from '../../../lib/metadata/catalog.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { ServerContext } from '../../context.ts';
import type { Continuations } from '../../scan/continuation.ts';
import type { TabletScanner } from '../../scan/scan-tablet.ts';
import { checkOffline, MetadataTablet, offlineTablet } from '../../scan/unhosted.ts';
import type { Handler } from '../handler.ts';
import { type Locator, ROUTING } from '../locator.ts';
import { onlineTable } from '../tables.ts';

const EVERYTHING = RangeList.of([new Range()]);

/** Gets the next page from the tablet at which the scan stands, here or on another server. */
export function scanHandler(
  context: ServerContext,
  locator: Locator,
  scanner: TabletScanner,
  continuations: Continuations,
): Handler<'scan'> {
  const { tablets, peers, runtime, self, signal, activity, catalog: cache } = context;

  async function tableToScan({ table: name, offline }: Params<'scan'>, catalog: Catalog): Promise<Table> {
    if (name === METADATA_TABLE) return (await cache.refresh()).metadata;
    if (!offline) return onlineTable(cache, catalog, name);
    const table = (await cache.refresh()).tableWithId(catalog.table(name).id);
    checkOffline(table);
    return table;
  }

  return async ({ withId, ...params }, { user, catalog, client, forwarded: mayNotForward }) => {
    const table = await tableToScan(params, catalog);
    const ranges = params.ranges === undefined ? EVERYTHING : RangeList.decode(params.ranges);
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

    return retry(runtime, { ...ROUTING, signal, forMs: mayNotForward ? 0 : ROUTING.forMs }, async () => {
      const unhosted =
        table.name === METADATA_TABLE
          ? new MetadataTablet(context)
          : params.offline
            ? await offlineTablet(context, table, row)
            : undefined;
      const tablet = unhosted ?? tablets.holding(table.id, row);
      if (tablet !== undefined) {
        const id = from?.id ?? activity.newId();
        const { next, ...page } = await activity.scans.page(
          { id, tablet, user: user.name, client, params, rangeCount: ranges.length },
          // No write can cut into the rows of what is not hosted, so it needs no snapshot kept between pages.
          (begin) => scanner.scan(tablet, unhosted ? { ...params, isolated: false } : params, ranges, from, begin),
        );
        return { ...page, tableId, continuation: next && continuations.seal({ ...next, id }, scan) };
      }
      const notHere = (): Error =>
        new CumuloError('NOT_SERVING', `A tablet of ${table.name} is not on server ${self.url}`);
      if (mayNotForward) throw notHere();
      return locator.withOwner(table.id, [await locator.locate(table.id, row)], async (owner) => {
        if (owner.id === self.id) throw notHere();
        const page = await peers.call(
          owner,
          'scan',
          { ...params, tableId: table.id },
          { onBehalfOf: user.identity, client },
        );
        return { ...page, tableId, forwarded: true };
      });
    });
  };
}
