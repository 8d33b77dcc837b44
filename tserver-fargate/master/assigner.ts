import { collect, sumOf } from '../../lib/base/collections.ts';
import { CumuloError, hasCode, invariant } from '../../lib/base/errors.ts';
import { Allowance } from '../../lib/base/runtime/allowance.ts';
import { Limiter, mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { ignore, sleep } from '../../lib/base/runtime/waiting.ts';
import {
  compareSpanStarts,
  intersectSpans,
  type RowSpan,
  sameSpan,
  spanAround,
  tabletName,
} from '../../lib/data/row-span.ts';
import { type StoredTablet, tabletRef, tabletsIn } from '../../lib/metadata/tablets.ts';
import { keepTrying } from '../cluster/keep-trying.ts';
import type { Move } from './balance-plan.ts';
import { Balancer } from './balancer.ts';
import type { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';
import { Gaps } from './gaps.ts';
import type { Sorts } from './jobs/sorts.ts';
import type { KnownTablet, ServerView, TabletId } from './server-view.ts';

const REQUESTS_AT_ONCE = 64;
/** A table's records share a partition, which takes 500 transactional writes a second. Flushes need their share. */
const COMMITS_PER_SECOND = 250;
const BURST_MS = 400;

/** Finds a server for every tablet that has none, and moves tablets to keep servers even. */
export class Assigner {
  /** By operation: rows that it is keeping closed. */
  private readonly held = new Map<string, TabletId>();
  /** Rows that something is being done about, so that they are no gap. */
  private readonly inTransition = new Set<TabletId>();
  private readonly gaps: Gaps;
  private readonly balancer: Balancer;
  private readonly requests = new Limiter(REQUESTS_AT_ONCE);
  private readonly reads = new Limiter(8);
  private readonly commits: Allowance;
  private balancing = false;
  private unassignedSinceMs: number | undefined;

  constructor(
    private readonly deps: MasterDeps,
    private readonly view: ClusterView,
    private readonly sorts: Sorts,
    private readonly wake: () => void,
  ) {
    this.commits = new Allowance(deps.runtime.clock, () => COMMITS_PER_SECOND, BURST_MS);
    this.gaps = new Gaps(view);
    this.balancer = new Balancer(deps, view);
  }

  /** Tablets that have no server now, those in the middle of a move included. */
  get unassigned(): number {
    return this.inTransition.size;
  }

  /** For how long every review has found some tablet without a server, or 0. */
  get unassignedMs(): number {
    return this.unassignedSinceMs === undefined ? 0 : this.deps.runtime.clock.monotonicMs() - this.unassignedSinceMs;
  }

  review(): void {
    const { servers } = this.view;
    const gaps = this.gaps.take(this.deps.catalogCache.current, () => [...this.inTransition, ...this.held.values()]);
    if (gaps.length === 0 && this.inTransition.size === 0) this.unassignedSinceMs = undefined;
    else this.unassignedSinceMs ??= this.deps.runtime.clock.monotonicMs();
    if (!servers.some(({ accepting }) => accepting)) {
      for (const gap of gaps) this.gaps.doubt(gap);
      return;
    }
    for (const gap of gaps) this.attend(gap, 'Finding', () => this.fill(gap));
    const calm = servers.every(({ accepting, arriving }) => accepting && arriving.size === 0);
    if (gaps.length === 0 && calm && !this.balancing) void this.balance();
  }

  /** Keeps rows from being hosted, together with those that the operation holds already. Returns all that it holds. */
  hold(operationId: string, { tableId, rows: more }: TabletId): RowSpan {
    const held = this.held.get(operationId);
    invariant(held === undefined || held.tableId === tableId, 'an operation holds the rows of one table at a time');
    const rows = spanAround([more, held?.rows ?? more]);
    this.held.set(operationId, { tableId, rows });
    return rows;
  }

  letGo(operationId: string, except?: RowSpan): void {
    const held = this.held.get(operationId);
    if (held === undefined) return;
    this.gaps.doubt(held);
    this.balancer.reconsider();
    const rows = except && intersectSpans(held.rows, except);
    if (rows === undefined) this.held.delete(operationId);
    else this.held.set(operationId, { ...held, rows });
    if (rows === undefined || compareSpanStarts(rows, held.rows) > 0) this.wake();
  }

  private endTransition(rows: TabletId): void {
    this.inTransition.delete(rows);
    this.gaps.doubt(rows);
  }

  private isFree({ tableId, rows }: TabletId): boolean {
    const isHeld = [...this.held.values()].some((held) => held.tableId === tableId && intersectSpans(held.rows, rows));
    return !isHeld && this.isOnline({ tableId, rows });
  }

  private isOnline({ tableId }: TabletId): boolean {
    return this.deps.catalogCache.current.tablesById.get(tableId)?.isOnline === true;
  }

  /** Keeps the rows in transition until `work` succeeds. Whatever it leaves undone is a gap again at a later review. */
  private attend(rows: TabletId, doing: string, work: () => Promise<void>): void {
    this.inTransition.add(rows);
    const attempt = async (): Promise<void> => {
      try {
        if (this.isOnline(rows)) await work();
      } catch (error) {
        // A server may learn before the master that the table has gone.
        if (hasCode(error, 'TABLE_DOESNT_EXIST')) await this.deps.catalogCache.refresh();
        if (this.isOnline(rows)) throw error;
      }
    };
    keepTrying(
      this.deps,
      { what: `${doing} tablet ${tabletName(rows.tableId, rows.rows)}`, tableId: rows.tableId },
      attempt,
    )
      .catch(ignore)
      .then(() => this.endTransition(rows));
  }

  private async fill({ tableId, rows }: TabletId): Promise<void> {
    const tablets = await this.reads.run(() => collect(tabletsIn(this.deps.store, tableId, rows)));
    for (const tablet of tablets.filter((each) => this.isFree(each))) this.keepAssigning(tablet);
  }

  /** After a failure the record is read again: the attempt may have landed, or an operation may have replaced the tablet. */
  private keepAssigning(listed: StoredTablet): void {
    const { tableId, rows } = listed;
    let attempts = 0;
    this.attend({ tableId, rows }, 'Hosting', async () => {
      const tablet =
        attempts++ === 0 ? listed : await this.reads.run(() => this.deps.store.get(tabletRef(tableId, rows)));
      if (tablet !== undefined && sameSpan(tablet.rows, rows) && this.isFree(tablet)) await this.assign(tablet);
    });
  }

  /** Hosts the tablet, even if it is held or offline. */
  async assign(tablet: StoredTablet): Promise<void> {
    const { owner, logs } = tablet;
    const ownerView = owner && this.view.server(owner.id);
    // Its report is late, or it is cut off from us. Believe the record until it reports or dies.
    if (ownerView !== undefined) return ownerView.gained(tablet);
    await Promise.all(logs.map(({ id }) => this.sorts.awaitSorted(id)));
    await this.requests.run(async () => {
      await this.pace(1);
      const server = lightestFor(
        tablet.tableId,
        this.view.servers.filter(({ accepting }) => accepting),
      );
      if (server === undefined) throw new CumuloError('UNAVAILABLE', 'No server takes tablets at the moment');
      await this.hostOn(server, tablet);
    });
  }

  private async pace(commits: number): Promise<void> {
    const { runtime, signal } = this.deps;
    const earlyMs = this.commits.waitMs(commits);
    this.commits.spend(commits);
    if (earlyMs > 0) await sleep(runtime.clock, earlyMs, signal);
  }

  private async hostOn(server: ServerView, { tableId, rows }: TabletId): Promise<void> {
    const tablet = { tableId, rows };
    server.expect(tableId, 1);
    try {
      await this.deps.peers.perform(server.address, tablet, { kind: 'host' });
      server.gained(tablet);
    } catch (error) {
      if (hasCode(error, 'UNAVAILABLE')) server.accepting = false;
      throw error;
    } finally {
      server.expect(tableId, -1);
    }
  }

  private async balance(): Promise<void> {
    const { servers } = this.view;
    const moves = this.balancer.nextMoves((tablet) => this.isFree(tablet));
    if (moves.length === 0) return;
    this.balancing = true;
    let made = 0;
    await mapLimited(moves, Math.min(REQUESTS_AT_ONCE, servers.length * 2), async (move) => {
      this.inTransition.add(move.tablet);
      // A tablet that was released and then not hosted shows as a gap.
      await this.move(move).then(() => made++, ignore);
      this.endTransition(move.tablet);
    });
    this.balancing = false;
    if (made > 0) this.wake();
  }

  private async move({ tablet, from, to }: Move<ServerView, KnownTablet>): Promise<void> {
    await this.pace(2);
    if (!to.accepting) throw new CumuloError('NOT_SERVING', `Server ${to.address.url} takes no tablets`);
    await this.deps.peers.perform(from.address, tablet, { kind: 'release', discard: false });
    from.lost(tablet);
    await this.hostOn(to, tablet);
  }
}

/** The server with the fewest tablets of the table, and of those the one with the fewest in all. */
function lightestFor(tableId: string, servers: readonly ServerView[]): ServerView | undefined {
  const loads = servers.map((server) => ({
    server,
    ofTable: (server.tablets.get(tableId)?.size ?? 0) + (server.arriving.get(tableId) ?? 0),
    total: server.load.tablets + sumOf([...server.arriving.values()], Number),
  }));
  return loads.sort((a, b) => a.ofTable - b.ofTable || a.total - b.total)[0]?.server;
}
