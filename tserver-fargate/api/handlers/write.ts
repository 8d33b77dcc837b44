import { groupBy, sumOf } from '../../../lib/base/collections.ts';
import { CumuloError, sumViolations } from '../../../lib/base/errors.ts';
import { KiB, MAX_NAMED_REJECTIONS } from '../../../lib/base/limits.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { Pacer } from '../../../lib/base/runtime/pacer.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { retry } from '../../../lib/base/runtime/waiting.ts';
import { partyOf } from '../../../lib/base/runtime/yield-queue.ts';
import { traced } from '../../../lib/base/tracing/tracing.ts';
import { type EntryBatch, ROW, STRIDE } from '../../../lib/data/batch.ts';
import { BatchDecoder, encodeBatches, encodedCount } from '../../../lib/data/batch-codec.ts';
import { checkMutations } from '../../../lib/data/mutation.ts';
import { ALL_ROWS, intersectSpans, type RowSpan, spansWithin } from '../../../lib/data/row-span.ts';
import type { Claim } from '../../../lib/iterators/contract.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import type { ServerAddress } from '../../../lib/metadata/leases.ts';
import { encodeConditions } from '../../../lib/rpc/conditions.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import { type Part, partitionInSteps } from '../../../lib/rpc/routing.ts';
import type { Refusal } from '../../../lib/wal/receipts.ts';
import type { Location, Locator } from '../../cluster/locator.ts';
import { rerouting } from '../../cluster/locator.ts';
import type { Peers } from '../../cluster/peers.ts';
import { permissionDenied } from '../../security/access.ts';
import { mayRemoveEntries } from '../../security/rules/rule.ts';
import type { HostedTablets } from '../../tablet/hosted-tablets.ts';
import type { Tablet } from '../../tablet/tablet.ts';
import { conditionsOf, UNMET } from '../../tablet/write/conditions.ts';
import type { TabletWrite, WriteDeps } from '../../tablet/write/write.ts';
import { writeToTablet } from '../../tablet/write/write.ts';
import type { Handler, Request } from '../handler.ts';
import { forwarding } from '../handler.ts';
import { onlineTable } from '../table-names.ts';
import { checkPart, inSteps, rowsNear } from '../write-parts.ts';

type Outcome = Result<'write'>;

interface WriteHandlerDeps extends WriteDeps {
  readonly self: ServerAddress;
  readonly signal: AbortSignal;
  readonly tablets: HostedTablets;
  readonly peers: Peers;
  readonly catalogCache: CatalogCache;
  readonly locator: Locator;
}

/** What an entry takes on its way: a place in the index that is decoded, in the one for its tablet, and in the stamped one. */
const ENTRY_BYTES = 3 * STRIDE * Int32Array.BYTES_PER_ELEMENT;
/**
 * Such writes can come from very many writers, so their receipts name only the rows that they touch, and a split does not
 * multiply them. A larger write's receipts name whole tablets, which takes less memory.
 */
const SMALL_WRITE = { entries: 1024, tablets: 4 };

/** Divides a batch among its tablets, here or on other servers. Any part may be repeated: receipts make that safe. */
export function writeHandler(deps: WriteHandlerDeps): Handler<'write'> {
  const { workspace, yields, runtime, log } = deps;
  return (params, request) => {
    const { user, deadline } = request;
    const arrivedMs = runtime.clock.monotonicMs();
    const lane = request.forwarded ? 'forwarded writes' : 'writes';
    const party = partyOf(user.name, lane);
    const write = async (claim?: Claim): Promise<Outcome> => {
      await yields.before(params.mutations.length, party);
      const pacer = new Pacer(yields, party, deadline, 'The write could not be prepared');
      return deliver(deps, params, request, { pacer, claim }, arrivedMs);
    };
    const encoded = [params.mutations, ...(params.conditions ?? []).map(({ cells }) => cells)];
    const entries = sumOf(encoded, encodedCount);
    // The memory of a usual write is in proportion to its request, which has been admitted.
    const usualBytes = Math.max(2 * sumOf(encoded, ({ length }) => length), 16 * KiB);
    if (entries <= log.groupEntries && entries * ENTRY_BYTES <= usualBytes) return write();
    return workspace.use({ party, deadline, lane }, async (claim) => {
      await claim(entries * ENTRY_BYTES);
      return write(claim);
    });
  };
}

async function deliver(
  deps: WriteHandlerDeps,
  params: Params<'write'>,
  request: Request,
  { pacer, claim }: Pick<TabletWrite, 'pacer' | 'claim'>,
  arrivedMs: number,
): Promise<Outcome> {
  const { tablets, peers, runtime, self, signal, locator, yields, log } = deps;
  const { user, catalog, forwarded: mayNotForward, deadline } = request;
  const table = await onlineTable(deps.catalogCache, catalog, params.table);
  const decoder = new BatchDecoder(params.mutations);
  await pacer.inSlices(decoder.count, (from, to) => decoder.decode(from, to));
  const mutations = decoder.finish();
  await pacer.inSlices(mutations.count, (from, to) => checkMutations(mutations, from, to));
  if (!mayRemoveEntries(user, table, catalog) && mutations.countDeletes() > 0) throw permissionDenied(user.name);
  const conditions = await conditionsOf(params, mutations, table, pacer);
  const declared = params.part === undefined ? [ALL_ROWS] : await checkPart(params.part, mutations, pacer);
  const { ageMs: ageOnArrivalMs, ...batch } = params.batch ?? { writer: uniqueId(runtime.random), number: 1, ageMs: 0 };
  const ageMs = (): number => ageOnArrivalMs + Math.floor(runtime.clock.monotonicMs() - arrivedMs);
  const rowsOf = ({ place }: Part<Location>): RowSpan[] => spansWithin(declared, place.rows);
  const written = new Set<Tablet>();
  let mayBeRepeated = params.batch !== undefined;

  const writePart = async (part: Part<Location>, isSmall: boolean): Promise<Refusal[]> => {
    const tablet = tablets.get(table.id, part.place.rows);
    written.add(tablet);
    const near = isSmall ? intersectSpans(part.place.rows, rowsNear(part.mutations)) : undefined;
    const rows = spansWithin(declared, near ?? part.place.rows);
    const write = { pacer, claim, user, batch, ageMs: ageMs(), rows, mutations: part.mutations, conditions };
    return traced(
      'tablet.write',
      () => writeToTablet(deps, tablet, write),
      () => ({ tablet: tablet.name }),
    );
  };
  const writeHere = async (parts: readonly Part<Location>[]): Promise<Outcome> => {
    const isSmall = parts.length <= SMALL_WRITE.tablets && mutations.count <= SMALL_WRITE.entries;
    const writes = inSteps(parts, log.groupEntries).map(async (step) => {
      if (log.isLarge(mutations) || step[0] !== parts[0]) await yields.wait(pacer.party);
      return (await allFinished(step.map((part) => writePart(part, isSmall)))).flat();
    });
    return outcomeOf((await allFinished(writes)).flat(), conditions !== undefined);
  };
  const writeAtOwner = (parts: readonly Part<Location>[]): Promise<Outcome> =>
    locator.withOwner(
      table.id,
      parts.map(({ place }) => place),
      async (owner) => {
        if (owner.id === self.id) return writeHere(parts);
        if (log.isLarge(mutations)) await yields.wait(pacer.party);
        const passedOn = {
          table: table.name,
          tableId: table.id,
          batch: { ...batch, ageMs: ageMs() },
          part: parts.flatMap(rowsOf),
          mutations: encodeBatches(parts.map((part) => part.mutations)),
          ...encodeConditions(conditions, parts.flatMap(rowsOf)),
        };
        mayBeRepeated = true;
        return peers.call(owner, 'write', passedOn, forwarding(request));
      },
    );

  const outcome = await retry(runtime, rerouting(deadline, mayNotForward, signal), async () => {
    const local = await partitionInSteps(mutations, tablets.of(table.id), pacer);
    if ('parts' in local) return writeHere(local.parts);
    if (mayNotForward) throw new CumuloError('NOT_SERVING', `A tablet of ${table.name} is not on server ${self.url}`);
    const byOwner = groupBy(await locateAll(locator, table.id, mutations, pacer), ({ place }) => place.owner?.id);
    const outcomes = await allFinished([...byOwner.values()].map(writeAtOwner));
    const refusals = outcomes.flatMap((each) => each.refusals ?? []);
    return {
      violations: sumViolations(outcomes.flatMap(({ violations }) => violations)),
      refusals: conditions ? refusals : refusals.length > 0 ? refusals.slice(0, MAX_NAMED_REJECTIONS) : undefined,
      forwarded: true,
    };
  });
  // An id that was made up here and never sent anywhere cannot come again.
  if (!mayBeRepeated) for (const { receipts } of written) receipts.drop(batch.writer);
  return outcome;
}

async function locateAll(
  locator: Locator,
  tableId: string,
  mutations: EntryBatch,
  pacer: Pacer,
): Promise<Part<Location>[]> {
  for (;;) {
    const partition = await partitionInSteps(mutations, locator.known(tableId), pacer);
    if ('parts' in partition) return partition.parts;
    await locator.locate(tableId, partition.unplacedRow);
  }
}

/** With conditions, the caller needs every refusal. */
function outcomeOf(refusals: readonly Refusal[], namesAll: boolean): Outcome {
  const violated = refusals.filter(({ constraint }) => constraint !== UNMET.constraint);
  const violations = sumViolations(violated.map(({ rows, ...reason }) => ({ ...reason, count: rows.count })));
  if (!namesAll && refusals.length === 0) return { violations };
  const named: NonNullable<Outcome['refusals']> = [];
  for (const { rows, ...reason } of refusals) {
    const violation = reason.constraint === UNMET.constraint ? undefined : reason;
    for (let i = 0; i < rows.count && (namesAll || named.length < MAX_NAMED_REJECTIONS); i++) {
      const nth = namesAll ? undefined : Number(rows.timestamp(i)) || undefined;
      named.push({ row: rows.field(i, ROW), nth, violation });
    }
  }
  return { violations, refusals: named };
}
