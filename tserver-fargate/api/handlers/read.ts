import { checkLimit, MiB } from '../../../lib/base/limits.ts';
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { Range } from '../../../lib/data/range.ts';
import { RangeList } from '../../../lib/data/range-list.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import { type FetchRows, readPage, readRows } from '../../../lib/rpc/whole-rows.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { ScanReply, TabletScanner } from '../../read/scanner.ts';
import { forwarding, type Handlers, pacerOf, type Request } from '../handler.ts';
import { type PageKind, PageRouter, type PageRouterDeps } from '../page-router.ts';

/** Of its time, the share after which a call that reads several pages replies with what it has. */
const SEVERAL_PAGES_SHARE = 0.25;
/** Past this, `page` takes no more rows. As JSON, they then still fit through the gateway. */
const PAGE_BYTES = MiB;
/** A row is held as it came, and once more in the reply. */
const COPIES = 2;

interface ReadHandlerDeps extends PageRouterDeps {
  readonly peers: Peers;
  readonly scanner: TabletScanner;
}

export function readHandlers(deps: ReadHandlerDeps): Handlers<'scan' | 'get' | 'page' | 'count'> {
  const { peers, scanner, yields } = deps;
  const router = new PageRouter(deps);

  async function scan({ withId, ...params }: Params<'scan'>, request: Request): Promise<Result<'scan'>> {
    const kind: PageKind<ScanReply> = {
      name: params.reverse ? 'reverse' : undefined,
      here: (tablet, call) => scanner.scan(tablet, call),
      elsewhere: (owner, tableId) => peers.call(owner, 'scan', { ...params, tableId }, forwarding(request)),
    };
    const page = await router.page(kind, params, request);
    return withId ? page : { ...page, tableId: undefined };
  }

  function countPage(params: Params<'count'>, request: Request): Promise<Result<'count'>> {
    const kind: PageKind<Result<'count'>> = {
      name: 'count',
      here: (tablet, call) => scanner.count(tablet, call),
      elsewhere: (owner, tableId) => peers.call(owner, 'count', { ...params, tableId }, forwarding(request)),
    };
    return router.page(kind, params, request);
  }

  /** Lets other calls run between the pages of this one, and says whether there is time for another. */
  function betweenPages(request: Request): () => Promise<boolean> {
    const pacer = pacerOf(yields, request, 'scans', 'The rows could not be read');
    const lateAfterMs = request.deadline.shareMs(SEVERAL_PAGES_SHARE);
    return async () => {
      if (pacer.mustYield) await pacer.yieldRegardless();
      request.deadline.check();
      return pacer.elapsedMs < lateAfterMs;
    };
  }

  /** Pages of rows, for as long as one reply may take and hold. */
  function fetchingRows(params: Params<'scan'>, request: Request): FetchRows {
    const hasTime = betweenPages(request);
    // A page that lingered until this call had replied would keep the next page waiting.
    const inner = { ...request, replied: undefined };
    let bytes = 0;
    return async (rowLimit, continuation, hasProgressed) => {
      if (!(await hasTime()) && hasProgressed) return undefined;
      const page = await scan({ ...params, rowLimit, continuation }, inner);
      bytes = (page.rowRestarted && !hasProgressed ? 0 : bytes) + page.entries.length;
      if (bytes > PAGE_BYTES && hasProgressed) return undefined;
      checkLimit('row size in a reply', bytes);
      request.reserve?.(COPIES * bytes);
      return page;
    };
  }

  return {
    scan,

    async get({ row, ...params }, request) {
      const ranges = RangeList.of([Range.exact(row)]).encode();
      const fetch = fetchingRows({ ...params, ranges }, request);
      // It has no cursor with which to end early.
      const { batches } = await readRows(
        (rowLimit, continuation) => fetch(rowLimit, continuation, false),
        1,
        undefined,
      );
      return { entries: encodeBatches(batches) };
    },

    async page({ rowLimit, cursor: from, ...params }, request) {
      const { batches, cursor } = await readPage(fetchingRows(params, request), rowLimit, from);
      return { entries: encodeBatches(batches), cursor };
    },

    async count({ continuation, ...params }, request) {
      const hasTime = betweenPages(request);
      const total: Result<'count'> = { rows: 0, entries: 0, continuation };
      do {
        const page = await countPage({ ...params, continuation: total.continuation }, request);
        total.rows += page.rows;
        total.entries += page.entries;
        total.continuation = page.continuation;
        total.forwarded ||= page.forwarded;
      } while (total.continuation !== undefined && !request.forwarded && (await hasTime()));
      return total;
    },
  };
}
