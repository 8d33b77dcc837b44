import { sumOf } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { MiB } from '../../../lib/base/limits.ts';
import type { Handles } from '../../handles.ts';
import type { Login } from '../../logins.ts';
import type { ValueOf } from '../../thrift/types.ts';
import { type batchScanPage, type scanPage, toIterators } from '../api/data.ts';
import type { SCAN_METHODS } from '../api/methods.ts';
import { Declared } from '../failures.ts';
import { BatchScan, READ_AHEAD } from '../reading/batch-scan.ts';
import { OpenScan } from '../reading/open-scan.ts';
import type { Query } from '../reading/query.ts';
import type { Reader } from '../reading/reader.ts';
import { checkIsAdministrator } from '../rights.ts';
import type { Caller, Handlers } from './handler.ts';

/** In a list that has just doubled, without its keys. */
const RANGE_BYTES = 150;

export type SingleScan = OpenScan<ValueOf<typeof scanPage>>;
export type MultiScan = OpenScan<ValueOf<typeof batchScanPage>>;
type StartArgs = Parameters<Handlers<typeof SCAN_METHODS>['scan:startMultiScan']>[0];

function queryOf(
  args: Omit<StartArgs, 'ranges'> & { readonly isolated?: boolean },
  { client, address }: Caller,
): Query {
  const { columns, authorizations, iterators, options, sampler, isolated = false } = args;
  const context = args.context || undefined;
  if (sampler !== undefined) throw new Declared({ noSample: {} });
  return { client, address, columns, authorizations, iterators: toIterators(iterators, options), context, isolated };
}

/** Clients send 0 or the largest number for "no limit". */
function limitOf(amount: number | bigint): number {
  return amount > 0 ? Number(amount) : Number.POSITIVE_INFINITY;
}

/** An estimate. A scan keeps its call alive, and a copy of the keys in it. Each extent that is being read holds a page or two. */
function bytesOf(extents: number, ranges: number, { callBytes }: Caller): number {
  return 3 * callBytes + ranges * RANGE_BYTES + Math.min(extents, READ_AHEAD) * MiB;
}

/** A scan that ends with its first page, as a lookup does, needs no session. */
async function start<Page extends { readonly more: boolean }>(
  sessions: Handles<OpenScan<Page>>,
  login: Login,
  scan: OpenScan<Page>,
): Promise<{ id: bigint; page: Page }> {
  try {
    const page = await scan.nextPage();
    return { id: page.more ? BigInt(sessions.add(login, scan)) : 0n, page };
  } catch (error) {
    await scan.close();
    throw error;
  }
}

async function goOn<Page>(sessions: Handles<OpenScan<Page>>, id: bigint): Promise<Page> {
  try {
    return await sessions.use(String(id), (scan) => scan.nextPage());
  } catch (error) {
    sessions.drop(String(id));
    throw error;
  }
}

export function scanHandlers(
  reader: Reader,
  scans: Handles<SingleScan>,
  batchScans: Handles<MultiScan>,
): Handlers<typeof SCAN_METHODS> {
  return {
    async 'scan:startScan'(args, caller) {
      const { extent, range } = args;
      const query = queryOf(args, caller);
      const pages = reader.open(extent, range, query);
      const [pageEntries, pageMs] = [args.pageEntries, args.pageMs].map(limitOf);
      const source = {
        nextPage: async () => ({ entries: await pages.take(pageEntries, pageMs), more: !pages.isDone }),
        close: async () => pages.close(),
      };
      return start(
        scans,
        caller.login,
        new OpenScan(source, { query, type: 'single', extent, client: caller.origin }, bytesOf(1, 1, caller)),
      );
    },
    'scan:continueScan': ({ id }) => goOn(scans, id),
    'scan:closeScan': async ({ id }) => scans.drop(String(id)),

    async 'scan:startMultiScan'(args, caller) {
      const query = queryOf(args, caller);
      if (args.ranges.length === 0) throw invalid('A batch scan needs at least one range');
      const [[extent]] = args.ranges;
      const bytes = bytesOf(
        args.ranges.length,
        sumOf(args.ranges, ([, { length }]) => length),
        caller,
      );
      const scan = new BatchScan(args.ranges, (part, ranges) => reader.open(part, ranges, query), limitOf(args.pageMs));
      const description = { query, type: 'batch', extent, client: caller.origin } as const;
      return start(batchScans, caller.login, new OpenScan(scan, description, bytes));
    },
    'scan:continueMultiScan': ({ id }) => goOn(batchScans, id),
    'scan:closeMultiScan': async ({ id }) => batchScans.drop(String(id)),

    // A client means the sessions of this server. The servers' own list lacks those that have been read ahead to their end.
    async 'scan:getActiveScans'(_, caller) {
      await checkIsAdministrator(caller);
      return [...scans.list(), ...batchScans.list()].map(({ id, value, user, isBusy }) => ({
        ...value.describe(),
        id: BigInt(id),
        user,
        state: isBusy ? 'running' : 'idle',
      }));
    },
  };
}
