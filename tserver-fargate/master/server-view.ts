import { type RowSpan, tabletName } from '../../lib/data/row-span.ts';
import type { ServerAddress } from '../../lib/metadata/leases.ts';
import type { ReportedTablet, TabletChanges } from '../../lib/rpc/methods/peers.ts';

export interface TabletId {
  readonly tableId: string;
  readonly rows: RowSpan;
}

export interface KnownTablet extends ReportedTablet {
  readonly name: string;
}

/** Told of each tablet that appears, changes or goes. */
export type TabletListener = (before: KnownTablet | undefined, after: KnownTablet | undefined) => void;

/** What one server hosts: what it has reported, corrected by what the master has since had it do. */
export class ServerView {
  /** By table and name. */
  readonly tablets = new Map<string, Map<string, KnownTablet>>();
  readonly load = { tablets: 0, bytes: 0, heat: 0 };
  /** By table: how many are on their way to this server. */
  readonly arriving = new Map<string, number>();
  /** It answered the latest question, and is not stopping. */
  accepting = false;
  /** The one that the server's next changes will follow. */
  latestReport: number | undefined;
  private readonly reported = new Map<string, KnownTablet>();
  /** By name. Each holds until the answer to a later question. */
  private readonly assumed = new Map<string, { tablet: KnownTablet; isHosted: boolean; question: number }>();
  private questions = 0;
  private isGone = false;

  constructor(
    readonly address: ServerAddress,
    private readonly listener: TabletListener,
  ) {}

  /** Counts a tablet of the table as on its way, or as no longer so. */
  expect(tableId: string, change: 1 | -1): void {
    const count = (this.arriving.get(tableId) ?? 0) + change;
    if (count === 0) this.arriving.delete(tableId);
    else this.arriving.set(tableId, count);
  }

  gained(tablet: TabletId): void {
    this.assume(tablet, true);
  }

  lost(tablet: TabletId): void {
    this.assume(tablet, false);
  }

  /** Call it before asking for a report, and give the answer to what it returns. */
  expectReport(): (changes: TabletChanges) => void {
    const question = ++this.questions;
    return ({ report, whole, hosted, gone }) => {
      const touched = whole ? [...this.reported.values()] : gone.map(identified);
      for (const { name } of touched) this.reported.delete(name);
      for (const tablet of hosted.map(named)) {
        this.reported.set(tablet.name, tablet);
        touched.push(tablet);
      }
      for (const [name, assumption] of this.assumed) {
        if (assumption.question >= question) continue;
        this.assumed.delete(name);
        touched.push(assumption.tablet);
      }
      this.latestReport = report;
      for (const tablet of touched) this.settle(tablet);
    };
  }

  /** The server has died or left. */
  end(): void {
    this.isGone = true;
    this.accepting = false;
    for (const ofTable of this.tablets.values()) for (const tablet of ofTable.values()) this.settle(tablet);
  }

  private assume(id: TabletId, isHosted: boolean): void {
    const tablet = identified(id);
    this.assumed.set(tablet.name, { tablet, isHosted, question: this.questions });
    this.settle(tablet);
  }

  /** Brings `tablets` into line with what is reported and assumed of one tablet. */
  private settle({ tableId, name }: KnownTablet): void {
    const ofTable = this.tablets.get(tableId) ?? new Map<string, KnownTablet>();
    const assumption = this.assumed.get(name);
    const before = ofTable.get(name);
    const isHosted = !this.isGone && assumption?.isHosted !== false;
    const after = isHosted ? (this.reported.get(name) ?? assumption?.tablet) : undefined;
    if (before === after) return;
    if (after === undefined) ofTable.delete(name);
    else ofTable.set(name, after);
    if (ofTable.size === 0) this.tablets.delete(tableId);
    else this.tablets.set(tableId, ofTable);
    this.count(before, -1);
    this.count(after, 1);
    this.listener(before, after);
  }

  private count(tablet: KnownTablet | undefined, sign: number): void {
    if (tablet === undefined) return;
    this.load.tablets += sign;
    this.load.bytes += sign * tablet.bytes;
    this.load.heat += sign * tablet.heat;
  }
}

function named({ tableId, rows, bytes, heat, splitAt }: ReportedTablet): KnownTablet {
  return { tableId, rows, bytes, heat, splitAt, name: tabletName(tableId, rows) };
}

function identified({ tableId, rows }: TabletId): KnownTablet {
  return named({ tableId, rows, bytes: 0, heat: 0 });
}
