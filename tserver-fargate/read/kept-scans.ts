import { sumOf } from '../../lib/base/collections.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import type { LenientScan } from './lenient-scan.ts';
import type { ParkingDeps } from './parked-views.ts';
import type { Readable } from './view.ts';

/** Of the Java host's threads. This leaves some for flushes and writes, even of the same classes. */
const MOST_SESSIONS = 96;

const sessionsOf = ({ scan }: Kept): number => Math.max(1, scan.sessions);

export interface KeepingDeps extends ParkingDeps {
  readonly scans: { isCancelled(id: string): boolean };
  /** For all that kept scans hold between their pages. */
  readonly keptScanBytes: number;
}

interface Kept {
  readonly scan: LenientScan;
  /** What an operator knows it by. */
  readonly id: string;
  readonly usedMs: number;
}

/** Lenient scans that are between two pages. A client that has lost interest says nothing, so many are never taken up. */
export class KeptScans {
  /** Least recently used first. */
  private readonly kept = new Map<string, Kept>();

  constructor(private readonly deps: KeepingDeps) {}

  /** Each page gets a new name for it. So a page that is asked for again does not find a scan that has moved on. */
  keep(scan: LenientScan, id: string): string {
    const { clock, random } = this.deps.runtime;
    const name = uniqueId(random);
    this.kept.set(name, { scan, id, usedMs: clock.monotonicMs() });
    this.expire();
    return name;
  }

  /** The caller must keep it again, or close it. */
  take(name: string, tablet: Readable): LenientScan | undefined {
    const scan = this.kept.get(name)?.scan;
    this.kept.delete(name);
    if (scan?.tablet === tablet || tablet.isUnchanging) return scan;
    scan?.close();
    return undefined;
  }

  /** Closes what is idle, cancelled or too much; and when writers wait for memory, all that must keep a memtable alive. */
  expire(): void {
    const { runtime, catalogCache, memory, signal, scans, keptScanBytes } = this.deps;
    const idleSinceMs = runtime.clock.monotonicMs() - catalogCache.current.settings.get('tserver.session.idle.max');
    let bytes = sumOf([...this.kept.values()], ({ scan }) => scan.heldBytes);
    let sessions = sumOf([...this.kept.values()], sessionsOf);
    for (const [name, kept] of this.kept) {
      const { scan, id, usedMs } = kept;
      const isTooMuch = (sessions > MOST_SESSIONS || bytes > keptScanBytes) && this.kept.size > 1;
      const isInTheWay = memory.isFull && !scan.feed.letGoOfMemtables();
      if (!(usedMs < idleSinceMs || scans.isCancelled(id) || isTooMuch || isInTheWay || signal.aborted)) continue;
      bytes -= scan.heldBytes;
      sessions -= sessionsOf(kept);
      this.kept.delete(name);
      scan.close();
    }
  }
}
