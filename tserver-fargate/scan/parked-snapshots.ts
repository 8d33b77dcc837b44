import { uniqueId } from '../../lib/data/runtime/runtime.ts';
import type { ServerContext } from '../context.ts';
import type { Snapshot, Tablet } from '../tablet/tablet.ts';

const MAX_PARKED = 1024;

/** Snapshots of isolated scans that are between two pages of one row. Losing one only makes that row start again. */
export class ParkedSnapshots {
  /** Least recently used first. */
  private readonly parked = new Map<string, { readonly snapshot: Snapshot; readonly usedMs: number }>();

  constructor(private readonly context: ServerContext) {}

  /** Takes its own hold on the snapshot, in place of any that was parked under `id`. */
  park(snapshot: Snapshot, id: string = uniqueId(this.context.runtime.random)): string {
    const held = snapshot.share();
    this.drop(id);
    this.parked.set(id, { snapshot: held, usedMs: this.context.runtime.clock.monotonicMs() });
    if (this.parked.size > MAX_PARKED) this.expire();
    return id;
  }

  /** A new hold on the snapshot, if it is still there. It stays parked, because the page may be asked for again. */
  resume(id: string, tablet: Tablet): Snapshot | undefined {
    const snapshot = this.parked.get(id)?.snapshot;
    return snapshot?.tablet === tablet ? snapshot.share() : undefined;
  }

  drop(id: string): void {
    this.parked.get(id)?.snapshot.release();
    this.parked.delete(id);
  }

  /** Drops what is idle; and when writers wait for memory, all that could be keeping a flushed memtable alive. */
  expire(): void {
    const { runtime, catalog, memory, signal } = this.context;
    const idleSinceMs = runtime.clock.monotonicMs() - catalog.current.settings.get('tserver.session.idle.max');
    for (const [id, { snapshot, usedMs }] of this.parked) {
      const inTheWay = memory.isFull && snapshot.memory.length > 0;
      if (usedMs < idleSinceMs || inTheWay || this.parked.size > MAX_PARKED || signal.aborted) this.drop(id);
    }
  }
}
