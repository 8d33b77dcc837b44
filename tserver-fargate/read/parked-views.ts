import { createHash } from 'node:crypto';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { MemoryPool } from '../memtable/pool.ts';
import type { Readable, ReadView } from './view.ts';

const MAX_PARKED = 1024;

/** In place of an id, where nothing needs to be kept: any server can read the same files again, unless an import has added some. */
function nameOfFiles({ files }: ReadView): string {
  const hash = createHash('sha256').update(files.map(({ name }) => name).join());
  return files.length === 0 ? 'any' : hash.digest('base64url').slice(0, 16);
}

export interface ParkingDeps {
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  readonly catalogCache: CatalogCache;
  readonly memory: MemoryPool;
}

/** Views of isolated scans that are between two pages of one row. Losing one only makes that row start again. */
export class ParkedViews {
  /** Least recently used first. */
  private readonly parked = new Map<string, { readonly view: ReadView; readonly usedMs: number }>();

  constructor(private readonly deps: ParkingDeps) {}

  /** Takes its own hold on the view, in place of any that was parked under `id`. */
  park(view: ReadView, id: string = uniqueId(this.deps.runtime.random)): string {
    if (view.tablet.isUnchanging) return nameOfFiles(view);
    const held = view.share();
    this.drop(id);
    this.parked.set(id, { view: held, usedMs: this.deps.runtime.clock.monotonicMs() });
    if (this.parked.size > MAX_PARKED) this.expire();
    return id;
  }

  /** A new hold on the view, if it is still there. It stays parked, because the page may be asked for again. */
  resume(id: string, tablet: Readable): ReadView | undefined {
    if (tablet.isUnchanging) return id === nameOfFiles(tablet.view()) ? tablet.view() : undefined;
    const view = this.parked.get(id)?.view;
    return view?.tablet === tablet ? view.share() : undefined;
  }

  drop(id: string): void {
    this.parked.get(id)?.view.release();
    this.parked.delete(id);
  }

  /** Drops what is idle; and when writers wait for memory, all that could be keeping a flushed memtable alive. */
  expire(): void {
    const { runtime, catalogCache, memory, signal } = this.deps;
    const idleSinceMs = runtime.clock.monotonicMs() - catalogCache.current.settings.get('tserver.session.idle.max');
    for (const [id, { view, usedMs }] of this.parked) {
      const inTheWay = memory.isFull && view.memory.length > 0;
      if (usedMs < idleSinceMs || inTheWay || this.parked.size > MAX_PARKED || signal.aborted) this.drop(id);
    }
  }
}
