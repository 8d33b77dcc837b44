import { groupBy } from '../../base/collections.ts';
import { CumuloError, hasCode } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import { allFinished } from '../../base/runtime/concurrency.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import type { Mutation } from '../../data/mutation.ts';
import { mutationEnd } from '../../data/mutation.ts';
import type { RowSpan } from '../../data/row-span.ts';
import { type Conditions, encodeConditions } from '../../rpc/conditions.ts';
import type { Params, Result } from '../../rpc/methods.ts';
import { partitionByRow } from '../../rpc/routing.ts';
import type { Locations } from '../locations.ts';
import type { CallOptions, Session } from '../session.ts';
import type { WriteTarget } from './write-target.ts';

/** A batch is closed once it is this large, which keeps a request well under API Gateway's 10 MB. */
export const BATCH_BYTES = 2 * MiB;

/** What an entry costs in memory beyond its key and value. */
const ENTRY_OVERHEAD_BYTES = 36;

export function weightOf(batch: { readonly byteLength: number; readonly count: number }): number {
  return batch.byteLength + batch.count * ENTRY_OVERHEAD_BYTES;
}

/** Whether the mutation should start a batch, so that one that would fit through a gateway by itself still does. */
export function needsOwnBatch(mutation: Mutation): boolean {
  return mutation.leastBytes > BATCH_BYTES;
}

interface Request {
  readonly server?: string;
  readonly part?: RowSpan[];
  readonly encoded: Uint8Array;
}

/**
 * Delivers batches exactly once and in order. Each has the sender's id and the next number, which its retries keep, so
 * tablets can tell a repeat by their receipts. One batch at a time: a higher number tells them to forget the last.
 */
export class BatchSender {
  private readonly writer: string;
  private number = 0;

  constructor(
    private readonly session: Session,
    private readonly locations: Locations,
  ) {
    this.writer = session.newId();
  }

  async send(
    target: WriteTarget,
    mutations: EntryBatch,
    options?: CallOptions,
    conditions?: Conditions,
  ): Promise<Result<'write'>[]> {
    const { session, writer } = this;
    const { clock } = session.runtime;
    const number = ++this.number;
    let firstSentMs: number | undefined;
    let attempts = 0;
    let mayHaveLanded = false;

    const sendPart = async (params: Params<'write'>, server: string | undefined): Promise<Result<'write'>> => {
      try {
        const reply = await session.attempt('write', params, server, params.mutations.length);
        target.confirm();
        return reply;
      } catch (error) {
        mayHaveLanded ||= !hasCode(error, 'NAME_MOVED');
        throw error;
      }
    };
    const attempt = async (): Promise<Result<'write'>[]> => {
      const address = target.address ?? (await target.find());
      const { table, tableId, assumed } = address;
      const nowMs = clock.monotonicMs();
      firstSentMs ??= nowMs;
      attempts++;
      const batch = { writer, number, ageMs: Math.ceil(nowMs - firstSentMs) };
      try {
        const replies = await allFinished(
          this.divide(table, mutations).map(({ server, part, encoded }) =>
            sendPart(
              { table, tableId, assumed, batch, part, mutations: encoded, ...encodeConditions(conditions, part) },
              server,
            ),
          ),
        );
        if (replies.some(({ forwarded }) => forwarded)) this.locations.noteForwarded(address);
        return replies;
      } catch (error) {
        if (!hasCode(error, 'NAME_MOVED')) throw error;
        if (!target.address?.assumed) return attempt();
        target.forget();
        if (mayHaveLanded) throw unknownOutcome(error);
        [firstSentMs, attempts] = [undefined, 0];
        return attempt();
      }
    };

    try {
      return await session.persist(`a write to ${target.table}`, options, attempt);
    } catch (cause) {
      if (!(cause instanceof CumuloError) || cause.code === 'CANCELLED' || cause.kind === 'outcome-unknown')
        throw cause;
      // Whoever sets conditions acts on the outcome. So a failure is definite only if no part can have got through.
      // Each server keeps a quota by itself, so one may have taken what another refused.
      const isOfWhole =
        ['invalid', 'denied'].includes(cause.kind) ||
        (cause.code === 'QUOTA_EXCEEDED' && mutationEnd(mutations, 0) === mutations.count);
      const wasRefusedWhole = attempts <= 1 && isOfWhole;
      if (cause.code !== 'TIMED_OUT' && (conditions === undefined || wasRefusedWhole)) throw cause;
      throw unknownOutcome(cause);
    }
  }

  private divide(table: string, mutations: EntryBatch): Request[] {
    const tablets = this.locations.known(table);
    const partition = tablets && partitionByRow(mutations, tablets);
    if (partition === undefined || !('parts' in partition)) return [{ encoded: encodeBatches([mutations]) }];
    return [...groupBy(partition.parts, ({ place }) => place.server)].map(([server, parts]) => ({
      server,
      part: parts.map(({ place }) => place.rows),
      encoded: encodeBatches(parts.map((each) => each.mutations)),
    }));
  }
}

function unknownOutcome(cause: CumuloError): CumuloError {
  return new CumuloError('OUTCOME_UNKNOWN', `${cause.message}. It may or may not have been applied`, { cause });
}
