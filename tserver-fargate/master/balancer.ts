import { BalancePlan, type Move } from './balance-plan.ts';
import type { ClusterView } from './cluster-view.ts';
import type { MasterDeps } from './deps.ts';
import type { KnownTablet, ServerView } from './server-view.ts';

const MOVES_PER_SERVER = 8;
/** A plan looks at every table. One that finds nothing to move is repeated only after this long for each. */
const REST_PER_TABLE_MS = 0.5;
/** Long enough for a tablet that has moved to show its heat again. */
const WEIGH_EVERY_MS = 120_000;
/** Servers that hold less than this many full tablets each are not worth evening out by size. */
const TRIVIAL_FULL_TABLETS = 4;

/** Decides when to make a plan, so that none is made while nothing changes. */
export class Balancer {
  private mayBeUneven = true;
  private serverCount = 0;
  private weighedMs: number;
  private restsUntilMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly deps: Pick<MasterDeps, 'runtime' | 'catalogCache'>,
    private readonly view: ClusterView,
  ) {
    this.weighedMs = deps.runtime.clock.monotonicMs();
    view.listen((before, after) => {
      if (before === undefined || after === undefined) this.reconsider();
    });
  }

  /** A tablet has come or gone, or has become free to move. */
  reconsider(): void {
    this.mayBeUneven = true;
  }

  nextMoves(isFree: (tablet: KnownTablet) => boolean): Move<ServerView, KnownTablet>[] {
    const { servers } = this.view;
    const { runtime, catalogCache } = this.deps;
    const isRested = runtime.clock.monotonicMs() >= this.restsUntilMs;
    if ((this.mayBeUneven && isRested) || servers.length !== this.serverCount) {
      const { moves } = new BalancePlan(servers, isFree).evenCounts(servers.length * MOVES_PER_SERVER);
      this.mayBeUneven = moves.length > 0;
      this.serverCount = servers.length;
      if (moves.length > 0) return moves;
      this.restsUntilMs = runtime.clock.monotonicMs() + catalogCache.current.tablesById.size * REST_PER_TABLE_MS;
    }
    if (runtime.clock.monotonicMs() - this.weighedMs < WEIGH_EVERY_MS) return [];
    this.weighedMs = runtime.clock.monotonicMs();
    const { settings } = catalogCache.current;
    const bytes = TRIVIAL_FULL_TABLETS * settings.get('table.split.threshold');
    return new BalancePlan(servers, isFree).evenWeights({ heat: settings.get('master.balancer.heat'), bytes }).moves;
  }
}
