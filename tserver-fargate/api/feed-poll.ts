import { compareBytes } from '../../lib/base/bytes.ts';
import { groupBy, sumOf } from '../../lib/base/collections.ts';
import { hasCode } from '../../lib/base/errors.ts';
import { checkLimit } from '../../lib/base/limits.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { ignore, retry } from '../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../lib/base/runtime/yield-queue.ts';
import { cutRows, type RowRange, rowRangeOfSpan } from '../../lib/data/row-range.ts';
import { type FeedPart, MAX_PAGE_BYTES, type PartProgress, type WireChange } from '../../lib/rpc/methods/changes.ts';
import { type ChangeReader, rotated } from '../changes/reader.ts';
import type { ChangeWaits } from '../changes/waits.ts';
import type { ServerLife } from '../cluster/life.ts';
import { type Location, type Locator, rerouting } from '../cluster/locator.ts';
import type { Peers } from '../cluster/peers.ts';
import { forwarding, pacerOf, type Request } from './handler.ts';

export interface FeedPollDeps extends Omit<ServerLife, 'pollMs'> {
  readonly locator: Locator;
  readonly peers: Peers;
  readonly yields: YieldQueue;
  readonly changeReader: ChangeReader;
  readonly changeWaits: ChangeWaits;
}

export interface FeedPage {
  /** In order. */
  readonly parts: PartProgress[];
  readonly changes: WireChange[];
  readonly more: boolean;
}

/** The parts that one server has, in order. */
interface Share {
  readonly ownerId: string | undefined;
  readonly locations: Location[];
  readonly parts: FeedPart[];
}

/** One call's reading of a change feed, from whichever servers have its rows. */
export class FeedPoll {
  private readonly pacer: Pacer;

  constructor(
    private readonly deps: FeedPollDeps,
    private readonly request: Request,
    private readonly tableId: string,
    private readonly authorizations: Uint8Array[],
  ) {
    this.pacer = pacerOf(deps.yields, request, 'scans', 'The changes could not be read');
  }

  /**
   * Asks one server after another until the page is full, so that one call holds at most one large mutation. Only with a
   * limit of 0 may a part be at an edge. `onlyId` names the one server that is worth asking.
   */
  read(parts: readonly FeedPart[], limit: number, onlyId?: string): Promise<FeedPage> {
    const { runtime, signal, locator, peers, changeReader, self } = this.deps;
    const { request, tableId, authorizations } = this;
    return retry(runtime, rerouting(request.deadline, false, signal), async () => {
      const progress: PartProgress[] = [];
      const found: { readonly change: WireChange; readonly part: PartProgress }[] = [];
      let [bytes, more] = [0, false];
      for (const { ownerId, locations, parts: own } of rotated(await this.divide(parts), runtime)) {
        const isFull = found.length >= limit || bytes >= MAX_PAGE_BYTES;
        const unmoved = own.flatMap(({ rows, at }) => (typeof at === 'number' ? [{ rows, from: at, to: at }] : []));
        if (unmoved.length === own.length && (isFull || (onlyId !== undefined && ownerId !== onlyId))) {
          for (const part of unmoved) progress.push(part);
          more ||= isFull;
          continue;
        }
        const room = { maxChanges: limit - found.length, maxBytes: MAX_PAGE_BYTES - bytes };
        const params = { user: request.user.name, tableId, parts: own, authorizations, ...room };
        const reply = await locator.withOwner(tableId, locations, (owner) =>
          owner.id === self.id
            ? changeReader.read(params, request.deadline)
            : peers.call(owner, 'peer.readFeed', params, { timeoutMs: forwarding(request).timeoutMs }),
        );
        for (const part of reply.parts) progress.push(part);
        for (const change of reply.changes) found.push({ change, part: reply.parts[change.part] });
        bytes += sumOf(reply.changes, ({ updates }) => updates?.length ?? 0);
        more ||= reply.more;
      }
      progress.sort((a, b) => compareBytes(a.rows.start, b.rows.start));
      const places = new Map(progress.map((part, place) => [part, place]));
      const changes = found.map(({ change, part }) => ({ ...change, part: places.get(part) ?? 0 }));
      return { parts: progress, changes, more };
    });
  }

  /** Resolves to the first server that may have more changes, or to `undefined` once the time is up. */
  async wait(parts: readonly FeedPart[], forMs: number): Promise<{ readonly ownerId: string | undefined } | undefined> {
    const { runtime, locator, peers, changeReader, changeWaits, self } = this.deps;
    const { request, tableId } = this;
    const id = uniqueId(runtime.random);
    const enders = new Set<() => void>();
    const waitAt = ({ locations, parts: own }: Share): Promise<boolean> =>
      locator.withOwner(tableId, locations, async (owner) => {
        const params = { id, user: request.user.name, tableId, parts: own, forMs };
        const isHere = owner.id === self.id;
        const end = (): void =>
          isHere ? changeWaits.end(id) : void peers.call(owner, 'peer.endFeedWait', { id }).catch(ignore);
        enders.add(end);
        try {
          if (isHere) return await changeReader.wait(params);
          return (await peers.call(owner, 'peer.awaitFeed', params, { timeoutMs: forwarding(request).timeoutMs }))
            .woken;
        } finally {
          enders.delete(end);
        }
      });
    try {
      return await Promise.race(
        (await this.divide(parts)).map((share) =>
          waitAt(share).then(
            (woken) => (woken ? share : undefined),
            // A read finds out where the tablets have gone.
            (error) => (hasCode(error, 'NOT_SERVING', 'UNAVAILABLE') ? { ownerId: undefined } : Promise.reject(error)),
          ),
        ),
      );
    } finally {
      for (const end of enders) end();
    }
  }

  private async divide(parts: readonly FeedPart[]): Promise<Share[]> {
    const placed: { readonly location: Location; readonly part: FeedPart }[] = [];
    for (const { rows, at } of parts) {
      for (let rest: RowRange | undefined = rows; rest !== undefined; ) {
        if (this.pacer.mustYield) await this.pacer.yield();
        const location: Location = await this.deps.locator.locate(this.tableId, rest.start);
        const [piece, after]: RowRange[] = cutRows(rest, rowRangeOfSpan(location.rows));
        checkLimit('parts of a cursor', placed.push({ location, part: { rows: piece, at } }));
        rest = after;
      }
    }
    return Array.from(
      groupBy(placed, ({ location }) => location.owner?.id),
      ([ownerId, own]) => ({
        ownerId,
        locations: own.map(({ location }) => location),
        parts: own.map(({ part }) => part),
      }),
    );
  }
}
