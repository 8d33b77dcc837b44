// Which tablets to move. Counts come first: no two servers should differ by more than one tablet, of any table or in all.
// Within that, heat and size are evened out by exchanging a heavy tablet for a light one, which leaves the counts as they
// are. So the two kinds of move never undo each other.
import { sumOf } from '../../lib/base/collections.ts';

export interface Weight {
  readonly heat: number;
  readonly bytes: number;
}

interface Movable extends Weight {
  readonly tableId: string;
}

export interface Host<T> {
  /** By table and name. */
  readonly tablets: ReadonlyMap<string, ReadonlyMap<string, T>>;
  readonly load: Weight & { readonly tablets: number };
}

export interface Move<S, T> {
  readonly tablet: T;
  readonly from: S;
  readonly to: S;
}

/** A server as it will be after the moves that have been planned so far. */
class Planned<S extends Host<T>, T extends Movable> {
  readonly load: { tablets: number; heat: number; bytes: number };
  readonly counts: Map<string, number>;
  /** By table. Only those that a move needs are listed, so a plan costs little if there is little to move. */
  private readonly listed = new Map<string, T[]>();

  constructor(
    readonly server: S,
    private readonly isFree: (tablet: T) => boolean,
  ) {
    this.load = { ...server.load };
    this.counts = new Map([...server.tablets].map(([tableId, { size }]) => [tableId, size]));
  }

  /** Of one table, or of all. */
  count(tableId: string | undefined): number {
    return tableId === undefined ? this.load.tablets : (this.counts.get(tableId) ?? 0);
  }

  movable(tableId: string): T[] {
    const tablets =
      this.listed.get(tableId) ?? [...(this.server.tablets.get(tableId)?.values() ?? [])].filter(this.isFree);
    this.listed.set(tableId, tablets);
    return tablets;
  }

  change(tablet: T, sign: 1 | -1): void {
    const movable = this.movable(tablet.tableId);
    if (sign > 0) movable.push(tablet);
    else movable.splice(movable.lastIndexOf(tablet), 1);
    this.counts.set(tablet.tableId, this.count(tablet.tableId) + sign);
    this.load.tablets += sign;
    this.load.heat += sign * tablet.heat;
    this.load.bytes += sign * tablet.bytes;
  }
}

const MEASURES = ['heat', 'bytes'] as const;
/** Two servers that differ by less than this share of the mean are even enough. */
const TOLERANCE = 0.25;
/** A move empties a tablet's memory and caches, so it must end at least this share of the unevenness. */
const LEAST_GAIN = 0.002;
const EXCHANGES_PER_PAIR = 8;
const CANDIDATES = 32;

export class BalancePlan<S extends Host<T>, T extends Movable> {
  private readonly servers: Planned<S, T>[];
  private readonly planned = new Map<T, Move<S, T>>();

  constructor(servers: readonly S[], isFree: (tablet: T) => boolean) {
    this.servers = servers.map((server) => new Planned(server, isFree));
  }

  get moves(): Move<S, T>[] {
    return [...this.planned.values()].filter(({ from, to }) => from !== to);
  }

  /** Plans up to `limit` moves, each from a server with the most tablets to one with the fewest. */
  evenCounts(limit: number): this {
    const { servers } = this;
    // Each table first, and then (`undefined`) the totals.
    for (const tableId of [...new Set(servers.flatMap(({ counts }) => [...counts.keys()])), undefined]) {
      const order = (a: Planned<S, T>, b: Planned<S, T>): number =>
        a.count(tableId) - b.count(tableId) || a.load.tablets - b.load.tablets;
      while (servers.length > 1 && this.planned.size < limit) {
        const least = servers.reduce((best, each) => (order(each, best) < 0 ? each : best));
        const most = servers.reduce((best, each) => (order(each, best) > 0 ? each : best));
        if (most.count(tableId) - least.count(tableId) <= 1) break;
        // The fuller server has more of some table. Moving one of those only swaps two counts, so the table stays spread.
        const table = (tableId === undefined ? [...most.counts.keys()] : [tableId]).find(
          (id) => most.count(id) > least.count(id) && most.movable(id).length > 0,
        );
        if (table === undefined) break;
        this.move(most.movable(table)[most.movable(table).length - 1], most, least);
      }
    }
    return this;
  }

  /** Pairs the heaviest servers with the lightest. Below `trivial`, a server's mean load is not worth evening out. */
  evenWeights(trivial: Weight): this {
    const { servers } = this;
    const scaleOf = (measure: keyof Weight): number =>
      Math.max(trivial[measure], sumOf(servers, ({ load }) => load[measure]) / servers.length);
    const scale = { heat: scaleOf('heat'), bytes: scaleOf('bytes') };
    for (const measure of MEASURES) {
      const heaviestFirst = servers.toSorted((a, b) => b.load[measure] - a.load[measure]);
      for (const [rank, heavy] of heaviestFirst.slice(0, servers.length >> 1).entries()) {
        const light = heaviestFirst[servers.length - 1 - rank];
        const isUneven = (): boolean => heavy.load[measure] - light.load[measure] > TOLERANCE * scale[measure];
        for (let made = 0; made < EXCHANGES_PER_PAIR && isUneven() && this.exchange(heavy, light, measure, scale); )
          made++;
      }
    }
    return this;
  }

  /** Makes the exchange that leaves the two most even in both measures. Returns whether any was worth making. */
  private exchange(heavy: Planned<S, T>, light: Planned<S, T>, measure: keyof Weight, scale: Weight): boolean {
    const unevenness = (given?: T, taken?: T): number =>
      sumOf(MEASURES, (each) => {
        const moved = (given?.[each] ?? 0) - (taken?.[each] ?? 0);
        return ((heavy.load[each] - light.load[each] - 2 * moved) / scale[each]) ** 2;
      });
    const hasMore = (a: Planned<S, T>, b: Planned<S, T>, tableId?: string): boolean =>
      a.count(tableId) > b.count(tableId);
    const keepsCounts = (given: T, taken: T | undefined): boolean =>
      given.tableId === taken?.tableId ||
      (hasMore(heavy, light, given.tableId) && (taken ? hasMore(light, heavy, taken.tableId) : hasMore(heavy, light)));
    const lightestFirst = (server: Planned<S, T>, tableIds: Iterable<string> = server.counts.keys()): T[] =>
      [...tableIds].flatMap((id) => server.movable(id)).sort((a, b) => a[measure] - b[measure]);

    const difference = heavy.load[measure] - light.load[measure];
    const lightest = lightestFirst(light).slice(0, CANDIDATES);
    // One that outweighs the whole difference would only make the other server the heavy one.
    const useful = lightestFirst(heavy).filter((each) => each[measure] - (lightest[0]?.[measure] ?? 0) < difference);
    let best: { readonly given: T; readonly taken?: T } | undefined;
    let least = unevenness() * (1 - LEAST_GAIN);
    for (const given of useful.slice(-CANDIDATES)) {
      for (const taken of [undefined, lightestFirst(light, [given.tableId]).at(0), ...lightest]) {
        if (!keepsCounts(given, taken) || unevenness(given, taken) >= least) continue;
        best = { given, taken };
        least = unevenness(given, taken);
      }
    }
    if (best !== undefined) this.move(best.given, heavy, light);
    if (best?.taken !== undefined) this.move(best.taken, light, heavy);
    return best !== undefined;
  }

  private move(tablet: T, from: Planned<S, T>, to: Planned<S, T>): void {
    from.change(tablet, -1);
    to.change(tablet, 1);
    this.planned.set(tablet, { tablet, from: this.planned.get(tablet)?.from ?? from.server, to: to.server });
  }
}
