import { allFinished } from '../base/runtime/concurrency.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import type { LogStream, Shard } from '../storage/ports.ts';
import { encodeRecord } from './record.ts';

export type Positions = Readonly<Record<string, string>>;

/** Negative if `a` comes earlier in its shard than `b`. */
export function comparePositions(a: string, b: string): number {
  return Number(BigInt(a) - BigInt(b));
}

/** The shards that had closed before any of `ids` opened. */
export function ancestorsOf(ids: Iterable<string>, shards: readonly Shard[]): Set<string> {
  const parents = new Map(shards.map((shard) => [shard.id, shard.parents]));
  const ancestors = new Set([...ids].flatMap((id) => parents.get(id) ?? []));
  for (const id of ancestors) for (const parent of parents.get(id) ?? []) ancestors.add(parent);
  return ancestors;
}

const LIST_EVERY_MS = 60_000;
/** A recovery reads everyone's traffic from the dead server's positions on, so even an idle server keeps them recent. */
const MARK_IDLE_SHARD_MS = 5000;

/** A log writer's view of the stream: which shard to use next, and how far each has come. */
export class ShardSet {
  private open: string[] = [];
  private latestUsed = 0;
  private readonly latest = new Map<string, { readonly position: string; readonly atMs: number }>();
  private listedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly stream: LogStream,
    private readonly clock: Clock,
    private readonly logId: string,
  ) {}

  get count(): number {
    return this.open.length;
  }

  /** By shard, the position of an append that has finished. */
  positions(): Positions {
    return Object.fromEntries([...this.latest].map(([shard, { position }]) => [shard, position]));
  }

  /** Follows resharding, and keeps every position recent. */
  async maintain(): Promise<void> {
    const nowMs = this.clock.monotonicMs();
    if (nowMs - this.listedMs < LIST_EVERY_MS) return this.markIdle(this.open);
    const shards = await this.stream.shards();
    const open = shards.filter((shard) => shard.open).map(({ id }) => id);
    await this.markIdle(open);
    for (const id of ancestorsOf(open, shards)) this.latest.delete(id);
    this.open = open;
    this.listedMs = nowMs;
  }

  async beginAnew(): Promise<Positions> {
    await this.stream.seal?.();
    await this.mark(this.open);
    return this.positions();
  }

  /** Each call goes to the next shard, so a repeat goes elsewhere than the attempt before it. */
  append(data: Uint8Array): Promise<void> {
    this.latestUsed = (this.latestUsed + 1) % this.open.length;
    return this.appendTo(this.open[this.latestUsed], data);
  }

  private async markIdle(shards: readonly string[]): Promise<void> {
    const idleSinceMs = this.clock.monotonicMs() - MARK_IDLE_SHARD_MS;
    const idle = shards.filter((id) => (this.latest.get(id)?.atMs ?? idleSinceMs) <= idleSinceMs);
    await this.mark(idle);
  }

  private async mark(shards: readonly string[]): Promise<void> {
    await allFinished(shards.map((id) => this.appendTo(id, encodeRecord({ marker: this.logId }))));
  }

  private async appendTo(shard: string, data: Uint8Array): Promise<void> {
    const place = await this.stream.append(shard, data);
    this.latest.set(place.shard, { position: place.position, atMs: this.clock.monotonicMs() });
    if (place.shard !== shard) this.listedMs = Number.NEGATIVE_INFINITY;
  }
}
