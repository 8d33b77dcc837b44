import { groupBy } from '../../lib/base/collections.ts';
import { finishesWithin } from '../../lib/base/runtime/waiting.ts';
import { type RowSpan, sameSpan } from '../../lib/data/row-span.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { MasterDeps } from './deps.ts';

export interface TabletId {
  readonly tableId: string;
  readonly rows: RowSpan;
}

export interface KnownTablet extends TabletId {
  /** In files. */
  readonly bytes: number;
}

export class ServerView {
  tablets: readonly KnownTablet[] = [];
  /** On their way to this server. */
  readonly arriving = new Set<TabletId>();
  /** It answered the latest question, and is not stopping. */
  accepting = false;
  /** A report that was asked for before the latest change that we made is out of date. */
  changes = 0;
  asking: Promise<void> | undefined;

  constructor(readonly address: ServerAddress) {}

  gained(tablet: TabletId): void {
    this.lost(tablet);
    this.tablets = [...this.tablets, { tableId: tablet.tableId, rows: tablet.rows, bytes: 0 }];
  }

  lost({ tableId, rows }: TabletId): void {
    this.changes++;
    this.tablets = this.tablets.filter((each) => each.tableId !== tableId || !sameSpan(each.rows, rows));
  }
}

/**
 * Who hosts what, by the servers' own reports, so that an idle master reads no tablet's record. It only guides the master:
 * what is wrong here costs a wasted request, because owners check everything against the records.
 */
export class ClusterView {
  private views = new Map<string, ServerView>();

  constructor(private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'peers'>) {}

  get servers(): ServerView[] {
    return [...this.views.values()];
  }

  server(id: string): ServerView | undefined {
    return this.views.get(id);
  }

  /** Asks every live server for its report, but does not wait long for a slow one. */
  async update(alive: readonly ServerAddress[]): Promise<void> {
    this.views = new Map(alive.map(({ id, url }) => [id, this.views.get(id) ?? new ServerView({ id, url })]));
    const asked = this.servers.filter((server) => server.asking === undefined).map((server) => this.ask(server));
    await finishesWithin(this.deps.runtime.clock, this.deps.pollMs / 2, Promise.all(asked));
  }

  /** The hosted tablets and the given ones, by table. */
  coverage(others: Iterable<TabletId>): Map<string, TabletId[]> {
    return groupBy([...this.servers.flatMap((server) => server.tablets), ...others], ({ tableId }) => tableId);
  }

  private ask(server: ServerView): Promise<void> {
    const { peers, pollMs } = this.deps;
    const { address, changes } = server;
    server.asking = peers
      .call(address, 'peer.report', { server: address.id }, { timeoutMs: Math.max(2 * pollMs, 1000) })
      .then(
        ({ tablets, leaving }) => {
          server.accepting = !leaving;
          if (server.changes === changes) server.tablets = tablets;
        },
        () => {
          server.accepting = false;
        },
      )
      .finally(() => {
        server.asking = undefined;
      });
    return server.asking;
  }
}
