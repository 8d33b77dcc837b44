import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { firstRowOf } from '../../lib/data/row-span.ts';
import { sizeOf } from '../../lib/metadata/file-lists.ts';
import type { TabletRecord } from '../../lib/metadata/tablets.ts';
import type { ReportedTablet, TabletChanges } from '../../lib/rpc/methods/peers.ts';
import type { HostedTablets } from './hosted-tablets.ts';
import type { Tablet } from './tablet.ts';

/** Heat is reported again only once it has changed by more than this share. */
const HEAT_TOLERANCE = 0.2;
/** The master asks after every change to the catalog. A look at all tablets is repeated only after this long for each. */
const REST_PER_TABLET_MS = 0.1;
/** A server that no master asks forgets which have come and gone, and then looks at all. */
const MAX_NOTED = 1000;

interface Reported {
  readonly record: TabletRecord;
  readonly tablet: ReportedTablet;
}

/** Tells the master what has changed since its last question, so that an idle server has nothing to say. */
export class TabletReporter {
  /** By name. */
  private readonly reported = new Map<string, Reported>();
  /** By name, since the last report. `undefined` stands for a tablet that has gone. */
  private readonly cameOrWent = new Map<string, Tablet | undefined>();
  private latestReport = 0;
  private lookedAtAllMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly tablets: HostedTablets,
    private readonly clock: Clock,
  ) {
    tablets.onChange = ({ name, tableId, rows }) => {
      const present = tablets.holding(tableId, firstRowOf(rows));
      if (this.cameOrWent.size < MAX_NOTED) this.cameOrWent.set(name, present?.name === name ? present : undefined);
      else this.lookedAtAllMs = Number.NEGATIVE_INFINITY;
    };
  }

  /** Whoever did not get the latest report gets the whole list. */
  changesSince(report: number | undefined): TabletChanges {
    const { reported } = this;
    const nowMs = this.clock.monotonicMs();
    const whole = report !== this.latestReport;
    if (whole) reported.clear();
    const looksAtAll = nowMs - this.lookedAtAllMs >= reported.size * REST_PER_TABLET_MS;
    if (looksAtAll) this.lookedAtAllMs = nowMs;
    const changes: TabletChanges = { report: ++this.latestReport, whole, hosted: [], gone: [] };
    for (const [name, tablet] of looksAtAll ? this.all() : this.cameOrWent) {
      const before = reported.get(name);
      if (tablet === undefined) {
        if (before !== undefined) changes.gone.push({ tableId: before.record.tableId, rows: before.record.rows });
        reported.delete(name);
        continue;
      }
      const { tableId, rows, record, heat: meter } = tablet;
      const [heat, splitAt] = [meter.sustained(nowMs), meter.splitPoint(nowMs)];
      if (before?.record === record && isMuchTheSame(before.tablet, heat, splitAt)) continue;
      const entry = { record, tablet: { tableId, rows, bytes: sizeOf(record).bytes, heat, splitAt } };
      reported.set(name, entry);
      changes.hosted.push(entry.tablet);
    }
    this.cameOrWent.clear();
    return changes;
  }

  private all(): Map<string, Tablet | undefined> {
    const all = new Map<string, Tablet | undefined>();
    for (const tablet of this.tablets.all()) all.set(tablet.name, tablet);
    for (const name of this.reported.keys()) if (!all.has(name)) all.set(name, undefined);
    return all;
  }
}

function isMuchTheSame(before: ReportedTablet, heat: number, splitAt: Uint8Array | undefined): boolean {
  return Math.abs(heat - before.heat) <= HEAT_TOLERANCE * before.heat && !splitAt && !before.splitAt;
}
