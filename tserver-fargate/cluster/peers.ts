import { LRUCache } from 'lru-cache';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { checkAborted, ignore } from '../../lib/base/runtime/waiting.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { LEASES, MASTER, type ServerAddress } from '../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { type Call, type Channel, callOn, unreachable } from '../../lib/rpc/channel.ts';
import type { MethodName, Params, Result, TabletTask } from '../../lib/rpc/methods.ts';
import { ANSWER_WITHIN_MS, PASSED_ON_SHARE } from '../../lib/rpc/time-limits.ts';

const NOTIFY_MS = 2000;
const CLOSE_IDLE_MS = 300_000;
const REMEMBERED_DEPARTURES = 1000;

/** Calls to the instance's servers, this one included. */
export class Peers {
  /** How many servers there are, as the master last said. */
  count = 1;
  private readonly departed = new LRUCache<string, true>({ max: REMEMBERED_DEPARTURES });
  /** By the server's id. */
  private readonly channels = new Map<string, { readonly channel: Channel; usedMs: number }>();

  constructor(
    private readonly store: MetadataStore,
    private readonly signal: AbortSignal,
    private readonly dial: (url: string) => Channel,
  ) {
    signal.addEventListener('abort', () => this.closeUnusedSince(Number.POSITIVE_INFINITY));
  }

  async call<M extends MethodName>(
    { id, url }: ServerAddress,
    method: M,
    params: Params<M>,
    {
      timeoutMs = ANSWER_WITHIN_MS * PASSED_ON_SHARE,
      ...forwarding
    }: Pick<Call, 'onBehalfOf' | 'client'> & { readonly timeoutMs?: number } = {},
  ): Promise<Result<M>> {
    checkAborted(this.signal);
    if (this.departed.has(id)) throw unreachable(url, 'its server has left');
    const usedMs = this.store.runtime.clock.monotonicMs();
    if (!this.channels.has(id)) this.closeUnusedSince(usedMs - CLOSE_IDLE_MS);
    const channel = this.channels.get(id)?.channel ?? this.dial(url);
    this.channels.set(id, { channel, usedMs });
    return callOn(channel, method, params, timeoutMs, forwarding);
  }

  /** The address of a task that has gone drops packets, so calls to its server fail now and do not wait for an answer. */
  follow(count: number, departed: readonly string[]): void {
    this.count = Math.max(1, count);
    for (const id of departed) {
      this.departed.set(id, true);
      this.hangUp(id);
    }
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
    for (const [id, { usedMs }] of this.channels) if (usedMs < sinceMs) this.hangUp(id);
  }

  private hangUp(id: string): void {
    this.channels.get(id)?.channel.close();
    this.channels.delete(id);
  }
}
