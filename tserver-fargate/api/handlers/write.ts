import { groupBy } from '../../../lib/base/collections.ts';
import { CumuloError, invalid, sumViolations } from '../../../lib/base/errors.ts';
import { allFinished } from '../../../lib/base/runtime/concurrency.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { retry } from '../../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { traced } from '../../../lib/base/tracing/tracing.ts';
import { type EntryBatch, ROW } from '../../../lib/data/batch.ts';
import { decodeBatch, encodeBatches } from '../../../lib/data/batch-codec.ts';
import { checkMutations } from '../../../lib/data/mutation.ts';
import { ALL_ROWS, compareSpanStarts, intersectSpans, type RowSpan, spansWithin } from '../../../lib/data/row-span.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog-cache.ts';
import type { ServerAddress } from '../../../lib/metadata/leases.ts';
import { encodeConditions } from '../../../lib/rpc/conditions.ts';
import type { Result } from '../../../lib/rpc/methods.ts';
import { type Part, partitionByRow } from '../../../lib/rpc/routing.ts';
import type { Refusal } from '../../../lib/wal/receipts.ts';
import type { Location, Locator } from '../../cluster/locator.ts';
import { rerouting } from '../../cluster/locator.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { HostedTablets } from '../../tablet/hosted-tablets.ts';
import { conditionsOf, UNMET } from '../../tablet/write/conditions.ts';
import type { WriteDeps } from '../../tablet/write/write.ts';
import { writeToTablet } from '../../tablet/write/write.ts';
import type { Handler } from '../handler.ts';
import { forwarding } from '../handler.ts';
import { onlineTable } from '../table-names.ts';

type Outcome = Result<'write'>;

interface WriteHandlerDeps extends WriteDeps {
  readonly self: ServerAddress;
  readonly signal: AbortSignal;
  readonly tablets: HostedTablets;
  readonly peers: Peers;
  readonly catalogCache: CatalogCache;
  readonly locator: Locator;
  readonly yields: YieldQueue;
}

/** Divides a batch among its tablets, here or on other servers. Any part may be repeated: receipts make that safe. */
export function writeHandler(deps: WriteHandlerDeps): Handler<'write'> {
  const { tablets, peers, runtime, self, signal, locator } = deps;

  async function locateAll(tableId: string, mutations: EntryBatch): Promise<Part<Location>[]> {
    for (;;) {
      const partition = partitionByRow(mutations, locator.known(tableId));
      if ('parts' in partition) return partition.parts;
      await locator.locate(tableId, partition.unplacedRow);
    }
  }

  return async (params, request) => {
    const { user, catalog, forwarded: mayNotForward, deadline } = request;
    const arrivedMs = runtime.clock.monotonicMs();
    await deps.yields.before(params.mutations.length);
    const table = await onlineTable(deps.catalogCache, catalog, params.table);
    const mutations = decodeBatch(params.mutations);
    checkMutations(mutations);
    const conditions = conditionsOf(params, mutations, table);
    const declared = params.part === undefined ? [ALL_ROWS] : checkPart(params.part, mutations);
    const { ageMs: ageOnArrivalMs, ...batch } = params.batch ?? {
      writer: uniqueId(runtime.random),
      number: 1,
      ageMs: 0,
    };
    const ageMs = (): number => ageOnArrivalMs + Math.floor(runtime.clock.monotonicMs() - arrivedMs);
    const rowsOf = ({ place }: Part<Location>): RowSpan[] => spansWithin(declared, place.rows);

    const writeHere = async (parts: readonly Part<Location>[]): Promise<Outcome> => {
      const writes = parts.map(async (part) => {
        const tablet = tablets.get(table.id, part.place.rows);
        const write = {
          user,
          batch,
          ageMs: ageMs(),
          rows: rowsOf(part),
          mutations: part.mutations,
          conditions,
          deadline,
        };
        return traced(
          'tablet.write',
          () => writeToTablet(deps, tablet, write),
          () => ({ tablet: tablet.name }),
        );
      });
      return outcomeOf((await allFinished(writes)).flat(), conditions !== undefined);
    };
    const writeAtOwner = (parts: readonly Part<Location>[]): Promise<Outcome> =>
      locator.withOwner(
        table.id,
        parts.map(({ place }) => place),
        async (owner) => {
          if (owner.id === self.id) return writeHere(parts);
          const passedOn = {
            table: table.name,
            tableId: table.id,
            batch: { ...batch, ageMs: ageMs() },
            part: parts.flatMap(rowsOf),
            mutations: encodeBatches(parts.map((part) => part.mutations)),
            ...encodeConditions(conditions, parts.flatMap(rowsOf)),
          };
          return peers.call(owner, 'write', passedOn, forwarding(request));
        },
      );

    return retry(runtime, rerouting(deadline, mayNotForward, signal), async () => {
      const local = partitionByRow(mutations, tablets.of(table.id));
      if ('parts' in local) return writeHere(local.parts);
      if (mayNotForward) throw new CumuloError('NOT_SERVING', `A tablet of ${table.name} is not on server ${self.url}`);
      const byOwner = groupBy(await locateAll(table.id, mutations), ({ place }) => place.owner?.id);
      const outcomes = await allFinished([...byOwner.values()].map(writeAtOwner));
      return {
        violations: sumViolations(outcomes.flatMap(({ violations }) => violations)),
        refusals: conditions && outcomes.flatMap(({ refusals = [] }) => refusals),
        forwarded: true,
      };
    });
  };
}

function outcomeOf(refusals: readonly Refusal[], byRow: boolean): Outcome {
  const violated = refusals.filter(({ constraint }) => constraint !== UNMET.constraint);
  const violations = sumViolations(violated.map(({ rows, ...reason }) => ({ ...reason, count: rows.count })));
  if (!byRow) return { violations };
  const rowsOf = ({ rows, ...reason }: Refusal): NonNullable<Outcome['refusals']> => {
    const violation = reason.constraint === UNMET.constraint ? undefined : reason;
    return Array.from({ length: rows.count }, (_, i) => ({ row: rows.field(i, ROW), violation }));
  };
  return { violations, refusals: refusals.flatMap(rowsOf) };
}

/** A receipt covers the declared rows, so a mutation outside them could be applied twice. */
function checkPart(part: readonly RowSpan[], mutations: EntryBatch): RowSpan[] {
  const spans = [...part].sort(compareSpanStarts);
  if (spans.some((span, i) => !intersectSpans(span, span) || (i > 0 && intersectSpans(spans[i - 1], span)))) {
    throw invalid('The row spans of a part must not be empty or overlap');
  }
  if (
    'unplacedRow' in
    partitionByRow(
      mutations,
      spans.map((rows) => ({ rows })),
    )
  ) {
    throw invalid('A mutation lies outside the rows that its part declares');
  }
  return spans;
}
