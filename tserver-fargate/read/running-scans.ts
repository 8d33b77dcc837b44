// How an operator sees a scan as one thing, although servers keep nothing for it and each page may go to another.
//
// Pages that follow each other form a *series*. Its id and all that it has cost travel in the continuation, so whichever
// server has its latest page knows the whole. That server lists it while the page runs, and for a minute afterwards. It
// cannot know whether the next page has gone elsewhere, so several servers may list one series. Whoever gathers the lists
// takes the entry with the most pages (`monitor/scan-lists.ts`). For the same reason, a server at which a series from
// elsewhere ends says so for a minute.
//
// A batch scan is many series with one id. Each server adds up those that have ended on it, and the gatherer adds those
// sums to the series that are still going.

import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { CumuloError, isRetryable } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { pack, unpack } from '../../lib/base/packing.ts';
import { activeSpan, traced } from '../../lib/base/tracing/tracing.ts';
import { tabletName } from '../../lib/data/row-span.ts';
import type { ActiveScan, ScanWork } from '../../lib/rpc/methods/diagnostics.ts';
import type { Result } from '../../lib/rpc/methods.ts';
import type { ServerLife, ShortIds } from '../cluster/life.ts';
import { noWork, ScanTotals, totalWork } from '../metering/scan-totals.ts';
import {
  type Account,
  accountOf,
  asSlow,
  type Description,
  describe,
  describeInSpan,
  type Ending,
  isSlow,
  iteratorsOf,
  type Listed,
  type Page,
  type PageRequest,
} from './page-reports.ts';
import { decodeLife, encodeLife, newLife } from './scan-life.ts';
import type { TabletPage } from './scanner.ts';
import { SlowScans } from './slow-scans.ts';

/** A client that has lost interest says nothing, so a scan counts as over when it has been idle for this long. */
const IDLE_MS = 60_000;
const REMEMBERED = 1000;
const REMEMBERED_BYTES = 4 * MiB;

/**
 * Whether a series has another page. One that is `satisfied` has reached its limit and counts as ended, but its
 * continuation carries its life, and so takes it up again.
 */
type Outlook = 'expected' | 'satisfied' | 'over';

/** The scans that this server is working on, or may hear from again. An operator lists and cancels them here. */
export class RunningScans {
  readonly totals = new ScanTotals();
  private readonly current = new Set<Page>();
  /** By series. Packed, because the parts of a request keep all its memory alive. */
  private readonly idle = new LRUCache<string, { id: string; calledMs: number; description: Uint8Array }>({
    max: REMEMBERED,
    maxSize: REMEMBERED_BYTES,
    sizeCalculation: ({ description }) => description.length,
  });
  private readonly ended = new LRUCache<string, Account & { readonly atMs: number }>({ max: REMEMBERED });
  private readonly cancelled = new LRUCache<string, true>({ max: REMEMBERED });
  private readonly slow: SlowScans;

  constructor(
    private readonly server: Pick<ServerLife, 'self' | 'runtime'>,
    private readonly ids: ShortIds,
  ) {
    this.slow = new SlowScans(server.runtime);
  }

  get pages(): Iterable<Readonly<Page>> {
    return this.current;
  }

  /** `read` calls `begin` when the page leaves the queue. The result's `next` carries the scan's life on. */
  async page<Reply>(
    request: PageRequest,
    read: (begin: () => void, counts: ScanWork, id: string) => Promise<TabletPage<Reply>>,
  ): Promise<TabletPage<Reply>> {
    const page = this.open(request);
    const { id, series, counts } = page;
    const { tableId, rows } = request.tablet;
    const begin = (): void => {
      this.checkNotCancelled(id);
      page.state = 'running';
    };
    try {
      const result = await traced(
        'tablet.scan',
        () => (activeSpan() ? read(begin, counts, id).finally(() => describeInSpan(page)) : read(begin, counts, id)),
        () => ({ tablet: tabletName(tableId, rows) }),
      );
      this.checkNotCancelled(id);
      counts.pages = 1;
      // A cursor outlasts the scan that made it, and so must not share that one's cancellation.
      const isOver = result.next === undefined || result.reachedRowLimit;
      const outlook = isOver ? 'over' : result.reachedLimit ? 'satisfied' : 'expected';
      const work = this.close(page, { state: outlook === 'expected' ? 'running' : 'done' }, outlook);
      for (const { type } of iteratorsOf(request)) this.totals.addIterator(type, counts.serverMs);
      if (isOver) return result;
      const life = encodeLife({ ...page.life, work, entersTablet: !result.staysHere });
      return { ...result, next: { ...result.next, id, series: series === id ? undefined : series, life } };
    } catch (error) {
      const code = error instanceof CumuloError ? error.code : 'INTERNAL';
      const isCancelled = this.cancelled.has(id);
      // The repeat of a first page begins another series.
      const mayGoOn = !isCancelled && isRetryable(error) && request.from !== undefined;
      const ending: Ending = isCancelled ? { state: 'cancelled' } : { state: 'failed', error: code };
      this.close(page, ending, mayGoOn ? 'expected' : 'over');
      this.checkNotCancelled(id);
      throw error;
    }
  }

  list(): Result<'peer.scans'> {
    const { clock } = this.server.runtime;
    const nowMs = clock.monotonicMs();
    const shown = (calledMs: number, state: ActiveScan['state'], { startedMs, ...scan }: Description): Listed => {
      const idleMs = nowMs - calledMs;
      return {
        ...scan,
        server: this.server.self.url,
        ageMs: Math.max(clock.wallMs() - startedMs, idleMs),
        idleMs,
        state,
      };
    };
    const running = [...this.current].map((page) => ({ page, work: this.workOf(page) }));
    const idle = [...this.idle.values()].filter(({ calledMs }) => nowMs - calledMs < IDLE_MS);
    const ended = [...this.ended.values()].filter(({ atMs }) => nowMs - atMs < IDLE_MS);
    return {
      scans: [
        ...running.map(({ page, work }) => shown(page.calledMs, page.state, describe(page, work))),
        ...idle.map(({ calledMs, description }) => shown(calledMs, 'idle', unpack(description) as Description)),
      ],
      ended: ended.map(({ id, series, startedMs, work }) => ({
        id,
        series,
        ageMs: clock.wallMs() - startedMs,
        work,
      })),
      slow: [
        ...running
          .filter(({ page, work }) => isSlow(page, work))
          .map(({ page, work }) => asSlow(page, accountOf(page, work), { state: 'running' }, clock.wallMs())),
        ...this.slow.list(IDLE_MS),
      ],
    };
  }

  /** Returns whether the scan is here. It is refused either way, since it may be on its way from another tablet. */
  cancel(id: string): boolean {
    this.cancelled.set(id, true);
    this.slow.cancel(id);
    const idle = [...this.idle].filter(([, each]) => each.id === id);
    for (const [series] of idle) this.idle.delete(series);
    return idle.length > 0 || [...this.current].some((page) => page.id === id);
  }

  isCancelled(id: string): boolean {
    return this.cancelled.has(id);
  }

  private open(request: PageRequest): Page {
    const { from, params, user } = request;
    const { clock } = this.server.runtime;
    const series = from?.series ?? from?.id ?? this.ids.next();
    const id = from?.id ?? (params.batchId === undefined ? series : idOfBatch(user, params.batchId));
    let life = from?.life === undefined ? newLife(clock.wallMs()) : decodeLife(from.life);
    if (from?.id !== undefined && !this.idle.delete(series)) life = { ...life, hasMoved: true };
    const counts = noWork();
    counts.tablets = Number(life.entersTablet);
    const page: Page = { request, id, series, life, calledMs: clock.monotonicMs(), counts, state: 'queued' };
    this.current.add(page);
    return page;
  }

  private workOf({ life, counts, calledMs }: Page): ScanWork {
    counts.serverMs = this.server.runtime.clock.monotonicMs() - calledMs;
    return totalWork(life.work, counts);
  }

  /** Returns what the series has cost. */
  private close(page: Page, ending: Ending, outlook: Outlook): ScanWork {
    const mayGoOn = outlook === 'expected';
    const { id, series, life, calledMs, counts, request } = page;
    const work = this.workOf(page);
    this.current.delete(page);
    this.totals.addPage(request.tablet.tableId, counts);
    if (mayGoOn) this.idle.set(series, { id, calledMs, description: pack(describe(page, work)) });

    // A batch scan may have thousands of quick series. No other server has heard of those that began and ended here, so
    // one account does for them all.
    const isPooled = outlook === 'over' && series !== id && !life.hasMoved && !isSlow(page, work);
    const before = isPooled ? this.poolOf(page) : accountOf(page, life.work);
    const account = { ...before, work: isPooled ? totalWork(before.work, work) : work };
    if (!mayGoOn && (series !== id || life.hasMoved))
      this.ended.set(account.series, { ...account, atMs: calledMs + counts.serverMs });

    if (isSlow(page, account.work)) {
      const slow = asSlow(page, account, ending, this.server.runtime.clock.wallMs());
      const hasBecomeSlow = !isSlow(page, before.work);
      // Each series of a batch scan becomes slow by itself.
      if (hasBecomeSlow && !this.slow.has(id)) this.totals.addSlow(slow.tableId);
      this.slow.note(slow);
      // Also when it becomes slow, because nothing marks the end of a scan whose client gives up.
      if (hasBecomeSlow || !(mayGoOn || isPooled)) this.slow.log(slow);
    }
    return work;
  }

  private poolOf(page: Page): Account {
    const series = `${page.id} ${this.server.self.id}`;
    return this.ended.get(series) ?? { ...accountOf(page, noWork()), series };
  }

  private checkNotCancelled(id: string): void {
    if (this.cancelled.has(id)) throw new CumuloError('CANCELLED', 'An administrator cancelled the scan');
  }
}

/** Bound to the user, so that nobody can pass a scan off as part of someone else's. */
function idOfBatch(user: string, batchId: string): string {
  return createHash('sha256').update(`${batchId} ${user}`).digest('hex').slice(0, 12);
}
