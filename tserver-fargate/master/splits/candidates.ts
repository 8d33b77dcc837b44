import { tabletName } from '../../../lib/data/row-span.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import type { OperationRecord } from '../../../lib/metadata/operation-records.ts';
import { Attempts } from '../attempts.ts';
import type { ClusterView } from '../cluster-view.ts';
import type { KnownTablet } from '../server-view.ts';

/** An attempt that has shown no effect for this long is made again. */
export const REDRIVE_POLLS = 10;
/** A tablet that one row dominates cannot be split, so the pauses between its attempts grow, up to this. */
const LONGEST_PAUSE_POLLS = 3600;

export interface Candidate {
  readonly tablet: KnownTablet;
  readonly attempts: Attempts;
}

/** The tablets that may need a split for one reason. A review looks only at these, and not at all tablets. */
export class Candidates {
  /** By name, oldest first. */
  private readonly known = new Map<string, Candidate>();

  constructor(
    view: ClusterView,
    private readonly pollMs: number,
    private readonly qualifies: (tablet: KnownTablet) => boolean,
  ) {
    view.listen((before, after) => {
      if (after !== undefined) this.consider(after);
      else if (before !== undefined) this.known.delete(before.name);
    });
  }

  consider(tablet: KnownTablet): void {
    if (!this.qualifies(tablet)) return void this.known.delete(tablet.name);
    const before = this.known.get(tablet.name);
    const attempts = before?.attempts ?? new Attempts(REDRIVE_POLLS * this.pollMs, LONGEST_PAUSE_POLLS * this.pollMs);
    if (before?.tablet.bytes !== tablet.bytes) attempts.reset();
    this.known.set(tablet.name, { tablet, attempts });
  }

  /** Those for which none of the operations is a split already. */
  waiting(operations: readonly OperationRecord[]): Candidate[] {
    const asked = new Set(
      operations.flatMap(({ tableId, work }) =>
        work.kind === 'split' && work.onlyTablet ? tabletName(tableId, work.onlyTablet) : [],
      ),
    );
    return [...this.known.values()].filter(({ tablet }) => !asked.has(tablet.name));
  }
}

export function splitThreshold({ tablesById }: Catalog, tableId: string): number {
  return tablesById.get(tableId)?.settings.get('table.split.threshold') ?? Number.POSITIVE_INFINITY;
}
