import { sumOf } from '../../lib/base/collections.ts';
import type { Usage } from '../../lib/rpc/methods/monitor.ts';

type Load = 'scans' | 'flushes' | 'compactions';

/** A figure that a part lacks counts as 0. */
export function totalUsage(parts: readonly Partial<Usage>[]): Usage {
  const sum = (field: Exclude<keyof Usage, Load>): number => sumOf(parts, (part) => part[field] ?? 0);
  const load = (field: Load): Usage[Load] => ({
    running: sumOf(parts, (part) => part[field]?.running ?? 0),
    queued: sumOf(parts, (part) => part[field]?.queued ?? 0),
  });
  return {
    tablets: sum('tablets'),
    entries: sum('entries'),
    entriesInMemory: sum('entriesInMemory'),
    files: sum('files'),
    fileBytes: sum('fileBytes'),
    ingestRate: sum('ingestRate'),
    queryRate: sum('queryRate'),
    entriesWritten: sum('entriesWritten'),
    entriesScanned: sum('entriesScanned'),
    flushesDone: sum('flushesDone'),
    compactionsDone: sum('compactionsDone'),
    scans: load('scans'),
    flushes: load('flushes'),
    compactions: load('compactions'),
  };
}
