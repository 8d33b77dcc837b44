import { equalBytes } from '../../lib/base/bytes.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import type { RangeList } from '../../lib/data/range-list.ts';
import { NamedTypes } from '../../lib/iterators/extensions/named-types.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { Continuation } from './continuation.ts';
import { type KeepingDeps, KeptScans } from './kept-scans.ts';
import { LenientScan } from './lenient-scan.ts';
import { startOfRow } from './page.ts';
import type { Tally } from './page-content.ts';
import { isIsolated, limitsOf, type Page, pastTablet } from './tablet-reading.ts';
import { placeOf, type Readable, type ReadDeps, type ReadShare, stackRequest } from './view.ts';

export interface LenientCall {
  /** What an operator knows the scan by. */
  readonly id: string;
  readonly user: string;
  readonly params: Params<'scan'>;
  readonly ranges: RangeList;
  readonly from: Continuation | undefined;
}

/** Serves the pages of lenient scans (`lenient-scan.ts`), each from the stack that the page before left, or from a new one. */
export class LenientPages {
  readonly kept: KeptScans;

  constructor(private readonly deps: ReadDeps & KeepingDeps) {
    this.kept = new KeptScans(deps);
  }

  /** Whether the page is for this class to read. */
  serves({ table }: Readable, { params, from }: LenientCall): boolean {
    if (from?.isStranded) return true;
    if (params.reverse) return false;
    const types = new NamedTypes(this.deps.extensions, placeOf(table, params));
    const isLenient = ({ type }: { type: string }): boolean => types.needsLeniency(type);
    return table.iterators('scan').some(isLenient) || (params.iterators?.some(isLenient) ?? false);
  }

  scan(tablet: Readable, call: LenientCall, share: ReadShare): Promise<Page> {
    const { params, from } = call;
    return this.using(tablet, call, async (scan, isNew, goOn) => {
      const limits = limitsOf(tablet, params);
      const { batches, reachedRowLimit } = await scan.read(limits, share);
      const entries = batches.reduce((sum, { count }) => sum + count, 0);
      const next = goOn(reachedRowLimit || entries >= limits.maxEntries);
      return {
        batches,
        next: scan.isRowOpen ? { ...next, parkedAs: next?.keptAs } : next,
        reachedRowLimit,
        hasMore: scan.hasMore,
        rowRestarted: isNew && from?.parkedAs !== undefined,
      };
    });
  }

  count(
    tablet: Readable,
    call: LenientCall,
    share: ReadShare,
  ): Promise<{ tally: Tally; next: Continuation | undefined }> {
    return this.using(tablet, call, async (scan, _isNew, goOn) => {
      const tally = await scan.count(share);
      const next = goOn(false);
      const { countedRow } = scan;
      const rowCounted = countedRow !== undefined && next?.at !== undefined && equalBytes(countedRow, next.at.key.row);
      return { tally, next: next && { ...next, rowCounted } };
    });
  }

  /** `goOn` gives the continuation. A caller that is satisfied seldom comes back, so its stack is kept only if it must be. */
  private async using<T>(
    tablet: Readable,
    call: LenientCall,
    read: (scan: LenientScan, isNew: boolean, goOn: (isSatisfied: boolean) => Continuation | undefined) => Promise<T>,
  ): Promise<T> {
    const keptAs = call.from?.keptAs;
    const resumed = keptAs === undefined ? undefined : this.kept.take(keptAs, tablet);
    const scan = resumed ?? this.begin(tablet, call);
    let isKept = false;
    const goOn = (isSatisfied: boolean): Continuation | undefined => {
      const { at, isStranded, isOver } = scan;
      if (isOver) return pastTablet(tablet, call.ranges);
      if (isSatisfied && !isStranded) return { at };
      isKept = true;
      return { at, isStranded: isStranded || undefined, keptAs: this.kept.keep(scan, call.id) };
    };
    try {
      return await read(scan, resumed === undefined, goOn);
    } finally {
      if (!isKept) scan.close();
    }
  }

  private begin(tablet: Readable, { user, params, ranges, from = {} }: LenientCall): LenientScan {
    if (from.isStranded)
      throw new CumuloError(
        'ITERATOR_FAILED',
        "The scan's iterators are gone, and their last key is no place to go on from. A move of the tablet, a long pause, a repeated page or a want of memory ends them. Scan again",
      );
    const at = from.parkedAs !== undefined && from.at ? startOfRow(from.at.key.row) : from.at;
    const request = stackRequest(tablet.table, params);
    return new LenientScan(this.deps, {
      ...{ tablet, user, request, ranges },
      isIsolated: isIsolated(params),
      from: { at, rowCounted: from.rowCounted },
    });
  }
}
