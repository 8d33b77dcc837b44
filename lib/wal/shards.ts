import { allFinished } from '../base/runtime/concurrency.ts';
import type { Clock } from '../base/runtime/runtime.ts';
import type { LogPlace, LogStream, Shard } from '../storage/ports.ts';
import { encodeRecord } from './record.ts';

export type Positions = Readonly<Record<string, string>>;

/** The shards that had closed before any of `ids` opened. */
export function ancestorsOf(ids: Iterable<string>, shards: readonly Shard[]): Set<string> {
  const parents = new Map(shards.map((shard) => [shard.id, shard.parents]));
  const ancestors = new Set([...ids].flatMap((id) => parents.get(id) ?? []));
  for (const id of ancestors) for (const parent of parents.get(id) ?? []) ancestors.add(parent);
  return ancestors;
}

/** Other servers write to the same shards, and a throttled append costs more than a spilled one. */
const SHARE_OF_SHARD = 0.7;
const MARK_IDLE_SHARD_MS = 60_000;

/** A log writer's view of the stream: which shard to use next, and how far each has come. */
export class ShardSet {
  private open: string[] = [];
  private latestUsed = 0;
  /** By shard: when the bytes sent so far will have been paid for. */
  private readonly busyUntilMs = new Map<string, number>();
  private readonly latest = new Map<string, { readonly position: string; readonly atMs: number }>();
  private listedMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly stream: LogStream,
    private readonly clock: Clock,
    private readonly logId: string,
  ) {}

  /** By shard, the position of an append that has finished. */
  positions(): Positions {
    return Object.fromEntries([...this.latest].map(([shard, { position }]) => [shard, position]));
  }

  /** Follows resharding, and keeps every position recent, so that a recovery has little of others' traffic to read. */
  async maintain(): Promise<void> {
    const nowMs = this.clock.monotonicMs();
    if (nowMs - this.listedMs < MARK_IDLE_SHARD_MS) return;
    const shards = await this.stream.shards();
    const open = shards.filter((shard) => shard.open).map(({ id }) => id);
    const idle = open.filter(
      (id) => nowMs - (this.latest.get(id)?.atMs ?? Number.NEGATIVE_INFINITY) >= MARK_IDLE_SHARD_MS,
    );
    await allFinished(idle.map((id) => this.append(id, encodeRecord({ marker: this.logId }))));
    for (const id of ancestorsOf(open, shards)) {
      this.latest.delete(id);
      this.busyUntilMs.delete(id);
    }
    this.open = open;
    this.listedMs = nowMs;
  }

  next(): string {
    this.latestUsed = (this.latestUsed + 1) % this.open.length;
    return this.open[this.latestUsed];
  }

  /** A shard that can take this many bytes now, if there is one. */
  withRoomFor(bytes: number): string | undefined {
    const affordableMs = this.clock.monotonicMs() + 1000 - this.costMs(bytes);
    for (let tried = 0; tried < this.open.length; tried++) {
      const shard = this.next();
      if (this.paidUntilMs(shard) <= affordableMs) return shard;
    }
    return undefined;
  }

  async append(shard: string, data: Uint8Array): Promise<LogPlace> {
    this.busyUntilMs.set(shard, this.paidUntilMs(shard) + this.costMs(data.length));
    const place = await this.stream.append(shard, data);
    this.latest.set(place.shard, { position: place.position, atMs: this.clock.monotonicMs() });
    if (place.shard !== shard) this.listedMs = Number.NEGATIVE_INFINITY;
    return place;
  }

  private paidUntilMs(shard: string): number {
    return Math.max(this.busyUntilMs.get(shard) ?? 0, this.clock.monotonicMs());
  }

  private costMs(bytes: number): number {
    return (bytes * 1000) / (this.stream.shardBytesPerSecond * SHARE_OF_SHARD);
  }
}
