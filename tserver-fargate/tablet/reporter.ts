import type { Clock } from '../../lib/base/runtime/runtime.ts';
import { sizeOf } from '../../lib/metadata/file-lists.ts';
import type { TabletRecord } from '../../lib/metadata/tablets.ts';
import type { ReportedTablet, TabletChanges } from '../../lib/rpc/methods/peers.ts';
import type { HostedTablets } from './hosted-tablets.ts';

/** Heat is reported again only once it has changed by more than this share. */
const HEAT_TOLERANCE = 0.2;

interface Reported {
  readonly record: TabletRecord;
  readonly tablet: ReportedTablet;
}

/** Tells the master what has changed since its last question, so that an idle server has nothing to say. */
export class TabletReporter {
  private reported = new Map<string, Reported>();
  private latestReport = 0;

  constructor(
    private readonly tablets: HostedTablets,
    private readonly clock: Clock,
  ) {}

  /** Whoever did not get the latest report gets the whole list. */
  changesSince(report: number | undefined): TabletChanges {
    const nowMs = this.clock.monotonicMs();
    const whole = report !== this.latestReport;
    const before = whole ? new Map<string, Reported>() : this.reported;
    const hosted: ReportedTablet[] = [];
    this.reported = new Map();
    for (const { name, tableId, rows, record, heat: meter } of this.tablets.all()) {
      const [heat, splitAt] = [meter.sustained(nowMs), meter.splitPoint(nowMs)];
      let entry = before.get(name);
      if (entry?.record !== record || !isMuchTheSame(entry.tablet, heat, splitAt)) {
        entry = { record, tablet: { tableId, rows, bytes: sizeOf(record).bytes, heat, splitAt } };
        hosted.push(entry.tablet);
      }
      this.reported.set(name, entry);
    }
    const gone = [...before]
      .filter(([name]) => !this.reported.has(name))
      .map(([, { record }]) => ({ tableId: record.tableId, rows: record.rows }));
    return { report: ++this.latestReport, whole, hosted, gone };
  }
}

function isMuchTheSame(before: ReportedTablet, heat: number, splitAt: Uint8Array | undefined): boolean {
  return Math.abs(heat - before.heat) <= HEAT_TOLERANCE * before.heat && !splitAt && !before.splitAt;
}
