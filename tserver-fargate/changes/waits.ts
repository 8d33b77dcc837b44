import { CumuloError } from '../../lib/base/errors.ts';
import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { intersectRows, type RowRange, rowRangeOfSpan } from '../../lib/data/row-range.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';

/** A waiting call takes up one of a connection's places for calls, and must leave most of them to others. */
const MAX_WAITS = 512;
const MAX_WAITS_PER_USER = 256;

export interface WaitRequest {
  readonly id: string;
  readonly user: string;
  readonly tableId: string;
  readonly rows: RowRange;
  readonly forMs: number;
}

interface Wait extends WaitRequest {
  end(woken: boolean): void;
}

/** The calls that wait for a change in this server's tablets. */
export class ChangeWaits {
  private readonly byId = new Map<string, Wait>();
  private readonly byTable = new Map<string, Set<Wait>>();

  constructor(private readonly clock: Clock) {}

  /** Resolves to whether it was woken, as opposed to ended or out of time. */
  wait(request: WaitRequest): Promise<boolean> {
    const { byId, byTable } = this;
    const { id, user, tableId } = request;
    this.end(id);
    const isOver = (): boolean => [...byId.values()].filter((each) => each.user === user).length >= MAX_WAITS_PER_USER;
    if (byId.size >= MAX_WAITS || (byId.size >= MAX_WAITS_PER_USER && isOver()))
      throw new CumuloError('BUSY', 'The server has too many consumers waiting for changes');
    return new Promise((resolve) => {
      const ofTable = byTable.get(tableId) ?? new Set();
      const end = (woken: boolean): void => {
        cancel();
        byId.delete(id);
        ofTable.delete(wait);
        if (ofTable.size === 0) byTable.delete(tableId);
        resolve(woken);
      };
      const wait = { ...request, end };
      const cancel = this.clock.after(request.forMs, () => end(false));
      byId.set(id, wait);
      byTable.set(tableId, ofTable.add(wait));
    });
  }

  end(id: string): void {
    this.byId.get(id)?.end(false);
  }

  /** Call it when a tablet has more to read, or goes away. */
  wake(tableId: string, extent: RowSpan): void {
    const waits = this.byTable.get(tableId);
    if (waits === undefined) return;
    const rows = rowRangeOfSpan(extent);
    for (const wait of waits) if (intersectRows(wait.rows, rows)) wait.end(true);
  }
}
