import { LRUCache } from 'lru-cache';
import { CumuloError } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { pack, unpack } from '../../lib/base/packing.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { traced } from '../../lib/base/tracing/tracing.ts';
import { tabletName } from '../../lib/data/row-span.ts';
import type { ActiveScan } from '../../lib/rpc/methods/diagnostics.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { TabletPage } from './scanner.ts';
import type { Readable } from './view.ts';

/** A client that has lost interest says nothing, so a scan counts as over when it has been idle for this long. */
const IDLE_MS = 60_000;
const REMEMBERED = 1000;
const REMEMBERED_BYTES = 4 * MiB;

export interface PageRequest {
  /** The same for all pages of a scan, on whichever server. */
  readonly id: string;
  readonly tablet: Readable;
  readonly user: string;
  readonly client: string;
  readonly params: Params<'scan'>;
  readonly rangeCount: number;
}

interface Times {
  readonly startMs: number;
  readonly calledMs: number;
}

interface Page extends Times {
  readonly request: PageRequest;
  state: 'queued' | 'running';
}

type Description = Omit<ActiveScan, 'server' | 'ageMs' | 'idleMs' | 'state'>;

/** The scans that this server is working on, or expects to hear from again. An operator lists and cancels them here. */
export class RunningScans {
  private readonly current = new Set<Page>();
  /** Packed, because the parts of a request keep all its memory alive. */
  private readonly idle = new LRUCache<string, Times & { readonly description: Uint8Array }>({
    max: REMEMBERED,
    maxSize: REMEMBERED_BYTES,
    sizeCalculation: ({ description }) => description.length,
  });
  private readonly cancelled = new LRUCache<string, true>({ max: REMEMBERED });

  constructor(
    private readonly server: string,
    private readonly clock: Clock,
  ) {}

  get pages(): Iterable<Readonly<Page>> {
    return this.current;
  }

  /** `read` calls `begin` when the page leaves the queue. */
  async page<Reply>(
    request: PageRequest,
    read: (begin: () => void) => Promise<TabletPage<Reply>>,
  ): Promise<TabletPage<Reply>> {
    const { id, tablet } = request;
    const calledMs = this.clock.monotonicMs();
    const startMs = this.idle.peek(id)?.startMs ?? calledMs;
    const page: Page = { request, startMs, calledMs, state: 'queued' };
    this.idle.delete(id);
    this.current.add(page);
    try {
      const begin = (): void => {
        this.checkNotCancelled(id);
        page.state = 'running';
      };
      const result = await traced(
        'tablet.scan',
        () => read(begin),
        () => ({ tablet: tabletName(tablet.tableId, tablet.rows) }),
      );
      this.checkNotCancelled(id);
      if (result.staysHere && !result.reachedRowLimit)
        this.idle.set(id, { startMs, calledMs, description: pack(describe(request)) });
      return result;
    } finally {
      this.current.delete(page);
    }
  }

  list(): ActiveScan[] {
    const nowMs = this.clock.monotonicMs();
    const shown = ({ startMs, calledMs }: Times, state: ActiveScan['state'], description: Description): ActiveScan => ({
      ...description,
      server: this.server,
      ageMs: nowMs - startMs,
      idleMs: nowMs - calledMs,
      state,
    });
    const idle = [...this.idle.values()].filter(({ calledMs }) => nowMs - calledMs < IDLE_MS);
    return [
      ...[...this.current].map((page) => shown(page, page.state, describe(page.request))),
      ...idle.map((scan) => shown(scan, 'idle', unpack(scan.description) as Description)),
    ];
  }

  /** Returns whether the scan is here. It is refused either way, since it may be on its way from another tablet. */
  cancel(id: string): boolean {
    this.cancelled.set(id, true);
    return this.idle.delete(id) || [...this.current].some(({ request }) => request.id === id);
  }

  private checkNotCancelled(id: string): void {
    if (this.cancelled.has(id)) throw new CumuloError('CANCELLED', 'An administrator cancelled the scan');
  }
}

function describe({ id, tablet: { tableId, rows }, user, client, params, rangeCount }: PageRequest): Description {
  const { table, columns = [], authorizations = [], iterators = [] } = params;
  const type = rangeCount > 1 ? 'batch' : 'single';
  return { id, client, user, table, tableId, rows, type, columns, authorizations, iterators };
}
