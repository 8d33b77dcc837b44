import type { Tablet } from '../tablet/tablet.ts';
import { Rate } from './measures.ts';

/** Work done since the server started. */
export interface Work {
  entriesWritten: number;
  entriesScanned: number;
  flushesDone: number;
  compactionsDone: number;
}

/** What a tablet, a table or the whole server has been asked to do. */
export class Usage {
  readonly work: Work = { entriesWritten: 0, entriesScanned: 0, flushesDone: 0, compactionsDone: 0 };
  readonly ingest = new Rate();
  readonly query = new Rate();

  /** `whole` outlives this part, so that its counters do not fall when a tablet moves or splits. */
  constructor(private readonly whole?: Usage) {}

  wrote(entries: number, nowMs: number): void {
    this.work.entriesWritten += entries;
    this.ingest.add(entries, nowMs);
    this.whole?.wrote(entries, nowMs);
  }

  scanned(entries: number, nowMs: number): void {
    this.work.entriesScanned += entries;
    this.query.add(entries, nowMs);
    this.whole?.scanned(entries, nowMs);
  }

  finished(counter: 'flushesDone' | 'compactionsDone'): void {
    this.work[counter]++;
    this.whole?.finished(counter);
  }
}

export class ServerUsage {
  readonly total = new Usage();
  /** By table id. */
  readonly tables = new Map<string, Usage>();
  private readonly tablets = new WeakMap<Tablet, Usage>();

  of(tablet: Tablet): Usage {
    let usage = this.tablets.get(tablet);
    if (usage === undefined) {
      const live = tablet.context.catalog.current.tablesById;
      if (!this.tables.has(tablet.tableId))
        for (const id of this.tables.keys()) if (!live.has(id)) this.tables.delete(id);
      usage = new Usage(this.ofTable(tablet.tableId));
      this.tablets.set(tablet, usage);
    }
    return usage;
  }

  ofTable(tableId: string): Usage {
    const usage = this.tables.get(tableId) ?? new Usage(this.total);
    this.tables.set(tableId, usage);
    return usage;
  }
}
