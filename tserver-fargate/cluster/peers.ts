import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { checkAborted, ignore } from '../../lib/base/runtime/waiting.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { LEASES, MASTER, type ServerAddress } from '../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { type Call, type Channel, callOn } from '../../lib/rpc/channel.ts';
import type { MethodName, Params, Result, TabletTask } from '../../lib/rpc/methods.ts';
import { ANSWER_WITHIN_MS, PASSED_ON_SHARE } from '../../lib/rpc/time-limits.ts';

const NOTIFY_MS = 2000;
const CLOSE_IDLE_MS = 300_000;

/** Calls to the instance's servers, this one included. */
export class Peers {
  private readonly channels = new Map<string, { readonly channel: Channel; usedMs: number }>();

  constructor(
    private readonly store: MetadataStore,
    private readonly signal: AbortSignal,
    private readonly dial: (url: string) => Channel,
  ) {
    signal.addEventListener('abort', () => this.closeUnusedSince(Number.POSITIVE_INFINITY));
  }

  async call<M extends MethodName>(
    { url }: ServerAddress,
    method: M,
    params: Params<M>,
    {
      timeoutMs = ANSWER_WITHIN_MS * PASSED_ON_SHARE,
      ...forwarding
    }: Pick<Call, 'onBehalfOf' | 'client'> & { readonly timeoutMs?: number } = {},
  ): Promise<Result<M>> {
    checkAborted(this.signal);
    const usedMs = this.store.runtime.clock.monotonicMs();
    if (!this.channels.has(url)) this.closeUnusedSince(usedMs - CLOSE_IDLE_MS);
    const channel = this.channels.get(url)?.channel ?? this.dial(url);
    this.channels.set(url, { channel, usedMs });
    return callOn(channel, method, params, timeoutMs, forwarding);
  }

  /** Has a server carry out a task on a tablet, however long that takes. Tasks with one `request` id run once. */
  async perform(
    server: ServerAddress,
    { tableId, rows }: { readonly tableId: string; readonly rows: RowSpan },
    task: TabletTask,
    request: string = uniqueId(this.store.runtime.random),
  ): Promise<void> {
    let done = false;
    while (!done)
      ({ done } = await this.call(server, 'peer.perform', { server: server.id, request, tableId, rows, task }));
  }

  /**
   * So that a change to the catalog or the servers is in effect everywhere when its call returns. Resolves to whether
   * every server has it. One that misses this finds out by polling.
   */
  async announceChange(): Promise<boolean> {
    const servers = await this.store.list(LEASES).catch(() => undefined);
    const replies = await Promise.allSettled(
      (servers ?? []).map((server) => this.call(server, 'peer.notify', { about: 'catalog' }, { timeoutMs: NOTIFY_MS })),
    );
    return servers !== undefined && replies.every(({ status }) => status === 'fulfilled');
  }

  /** The master would also find the work by polling. */
  wakeMaster(): void {
    this.store
      .get(MASTER)
      .then((master) => master && this.call(master, 'peer.notify', { about: 'work' }, { timeoutMs: NOTIFY_MS }))
      .catch(ignore);
  }

  private closeUnusedSince(sinceMs: number): void {
    for (const [url, { channel, usedMs }] of this.channels) {
      if (usedMs >= sinceMs) continue;
      channel.close();
      this.channels.delete(url);
    }
  }
}
