import { median } from '../measure.ts';
import { figureText, type Target, textTable, VERDICT_HEADINGS, verdictCells } from '../text-table.ts';

/** Of one run, by name. */
export type Figures = Readonly<Record<string, number>>;

export interface Runs {
  readonly cumulo: readonly Figures[];
  readonly snappy: readonly Figures[];
  readonly gz: readonly Figures[];
}

interface Row {
  readonly label: string;
  readonly figure: string;
  /** For Cumulo's median over Accumulo's. */
  readonly target?: Target;
  /** @default the same figure */
  readonly peerFigure?: string;
  /** @default 'snappy' */
  readonly peer?: 'gz';
}

const ROWS: readonly Row[] = [
  { label: 'Ingest, entries/s', figure: 'ingest_per_s', target: { atLeast: 2 } },
  { label: 'Flush of the rest, s', figure: 'flush_s' },
  { label: 'Full compaction, entries/s', figure: 'compact_per_s', target: { atLeast: 1.5 } },
  { label: 'Bytes per entry, against snappy', figure: 'stored_bytes_per_entry' },
  { label: 'Bytes per entry, against gz', figure: 'stored_bytes_per_entry', peer: 'gz', target: { atMost: 1.1 } },
  { label: 'Cold scan, entries/s', figure: 'scan_first_per_s', target: { atLeast: 2 } },
  { label: 'Cached scan, entries/s', figure: 'scan_cached_per_s', target: { atLeast: 3 } },
  { label: 'The same, through batches()', figure: 'scan_batches_per_s', peerFigure: 'scan_cached_per_s' },
  { label: 'Filter, entries examined/s', figure: 'filter_per_s', target: { atLeast: 5 } },
  { label: 'Batch lookups, rows/s', figure: 'batch_lookup_per_s', target: { atLeast: 3 } },
  { label: 'One lookup, median, ms', figure: 'lookup_p50_ms', target: { atMost: 1 / 2 } },
  { label: 'One lookup, p99, ms', figure: 'lookup_p99_ms', target: { atMost: 1 } },
  { label: 'One durable write, median, ms', figure: 'durable_write_p50_ms', target: { atMost: 2 / 3 } },
  { label: 'One durable write, p99, ms', figure: 'durable_write_p99_ms', target: { atMost: 1 } },
  { label: 'Start to first write, s', figure: 'start_to_first_write_s', target: { atMost: 1 / 20 } },
  { label: 'Memory when idle, MiB', figure: 'idle_memory_mib', target: { atMost: 1 / 8 } },
  { label: 'Memory after the run, MiB', figure: 'loaded_memory_mib' },
];

export const BRIDGE_ROWS: readonly Row[] = [
  { label: 'Ingest, entries/s', figure: 'ingest_per_s', target: { atLeast: 1 } },
  { label: 'Cold scan, entries/s', figure: 'scan_first_per_s', target: { atLeast: 1 } },
  { label: 'Cached scan, entries/s', figure: 'scan_cached_per_s', target: { atLeast: 1 } },
  { label: 'Batch lookups, rows/s', figure: 'batch_lookup_per_s', target: { atLeast: 1 } },
  { label: 'One lookup, median, ms', figure: 'lookup_p50_ms', target: { atMost: 1.5 } },
  { label: 'One durable write, median, ms', figure: 'durable_write_p50_ms' },
  { label: 'A filter in Java, entries/s', figure: 'java_filter_per_s', target: { atLeast: 1 } },
];

export function verdictTable(runs: Runs, shown = ROWS): string {
  const rows = shown.map(({ label, figure, target, peerFigure = figure, peer = 'snappy' }) => {
    const ours = valuesOf(figure, runs.cumulo);
    const theirs = valuesOf(peerFigure, peer === 'gz' ? runs.gz : runs.snappy);
    return [label, ...summary(ours), ...summary(theirs), ...verdictCells(median(ours) / median(theirs), target)];
  });
  return textTable(['Workload', 'Cumulo', 'Spread', 'Accumulo', 'Spread', ...VERDICT_HEADINGS], rows);
}

function valuesOf(figure: string, runs: readonly Figures[]): number[] {
  if (runs.some((figures) => !(figure in figures))) throw new Error(`A run did not report ${figure}`);
  return runs.map((figures) => figures[figure]);
}

/** The median, and the distance from the least to the most as a share of it. */
function summary(values: readonly number[]): string[] {
  const spread = (Math.max(...values) - Math.min(...values)) / median(values);
  return [figureText(median(values)), values.length > 1 ? `${Math.round(100 * spread)}%` : ''];
}
