/** What every server reports to CloudWatch once a minute, and what the dashboard and the alarms may therefore watch. */
export const METRICS = {
  /** The age of the oldest write that is only in memory and in a log: this server's, and for the master any dead one's. */
  OldestUnflushedSeconds: 'Seconds',
  /** Reported by the master, and as 0 by the others. */
  UnassignedTablets: 'Count',
  /** Logs of dead servers that have lost acknowledged writes. Reported by the master, and as 0 by the others. */
  FailedRecoveries: 'Count',
  /** Flushes, compactions and operations that keep failing. */
  Problems: 'Count',
  HostedTablets: 'Count',
  /** Of the memory for unflushed writes. At 100, writes wait. */
  MemoryUsedPercent: 'Percent',
  /** Since the previous report. */
  EntriesWritten: 'Count',
  /** Since the previous report. */
  EntriesScanned: 'Count',
  /** The mean time of a write since the previous report, or 0 if there was none. */
  WriteMilliseconds: 'Milliseconds',
  /** The same, of a page of a scan. */
  ScanMilliseconds: 'Milliseconds',
  /** Compactions that are due and wait for a slot. */
  QueuedCompactions: 'Count',
} as const;

export type MetricName = keyof typeof METRICS;

export const METRIC_NAMESPACE = 'Cumulo';
/** The one dimension of every metric. */
export const METRIC_DIMENSION = 'Instance';
