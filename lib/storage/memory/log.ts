import { firstWhere } from '../../base/collections.ts';
import { invalid } from '../../base/errors.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import { sleep } from '../../base/runtime/waiting.ts';
import { checkPosition, unknownShard } from '../failures.ts';
import { type LogPlace, type LogStream, type Shard, type StreamEntry, UNLIMITED_PACE } from '../ports.ts';

const PAGE_RECORDS = 64;
const POLL_MS = 10;

interface MemoryShard {
  readonly id: string;
  readonly parents: readonly string[];
  /** Empty while the shard is open. */
  children: readonly MemoryShard[];
  records: StreamEntry[];
}

export class MemoryLog implements LogStream {
  readonly pace = UNLIMITED_PACE;
  private readonly byId = new Map<string, MemoryShard>();
  private appended = 0;

  constructor(
    private readonly clock: Clock,
    shardCount: number,
  ) {
    if (!Number.isInteger(shardCount) || shardCount < 1) throw invalid(`A log cannot have ${shardCount} shards`);
    for (let i = 0; i < shardCount; i++) this.add([]);
  }

  async shards(): Promise<Shard[]> {
    return [...this.byId.values()].map(({ id, parents, children }) => ({ id, parents, open: children.length === 0 }));
  }

  async append(shard: string, data: Uint8Array): Promise<LogPlace> {
    let target = this.shard(shard);
    while (target.children.length > 0) target = target.children[this.appended % target.children.length];
    const position = String(++this.appended);
    target.records.push({ position, data });
    return { shard: target.id, position };
  }

  async *read(shard: string, from: string | undefined): AsyncGenerator<readonly StreamEntry[]> {
    const source = this.shard(shard);
    for (let next = Number(checkPosition(from ?? '0')); ; ) {
      const start = indexOf(source, next);
      const page = source.records.slice(start, start + PAGE_RECORDS);
      if (page.length > 0) next = Number(page[page.length - 1].position) + 1;
      else if (source.children.length > 0) return;
      else await sleep(this.clock, POLL_MS);
      yield page;
    }
  }

  async trim(shard: string, needed: readonly string[]): Promise<void> {
    const target = this.shard(shard);
    target.records.splice(0, indexOf(target, Math.min(...needed.map(checkPosition).map(Number))));
  }

  /** Closes the shard, and returns the ids of the two that take over. */
  split(shard: string): [string, string] {
    const parent = this.openShard(shard);
    parent.children = [this.add([shard]), this.add([shard])];
    return [parent.children[0].id, parent.children[1].id];
  }

  /** Closes both shards, and returns the id of the one that takes over. */
  merge(a: string, b: string): string {
    if (a === b) throw invalid(`The shard ${a} cannot be merged with itself`);
    const parents = [this.openShard(a), this.openShard(b)];
    const child = this.add([a, b]);
    for (const parent of parents) parent.children = [child];
    return child.id;
  }

  /** Drops every record, as the end of a stream's retention does. */
  expire(): void {
    for (const shard of this.byId.values()) shard.records = [];
  }

  private add(parents: readonly string[]): MemoryShard {
    const shard = { id: `shard-${this.byId.size}`, parents, children: [], records: [] };
    this.byId.set(shard.id, shard);
    return shard;
  }

  private shard(id: string): MemoryShard {
    const shard = this.byId.get(id);
    if (shard === undefined) throw unknownShard(id);
    return shard;
  }

  private openShard(id: string): MemoryShard {
    const shard = this.shard(id);
    if (shard.children.length > 0) throw invalid(`The shard ${id} is closed`);
    return shard;
  }
}

function indexOf({ records }: MemoryShard, position: number): number {
  return firstWhere(0, records.length, (i) => Number(records[i].position) >= position);
}
