import { collect } from '../../lib/data/collections.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import { sleep } from '../../lib/data/runtime/waiting.ts';
import { sizeOf } from '../../lib/metadata/file-lists.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { type StoredTablet as StoredRecord, type TabletRecord, tabletsIn } from '../../lib/metadata/tablets.ts';
import type { TabletView } from '../../lib/rpc/methods/monitor.ts';

/** A tablet as its record tells of it, with no word from a server. */
export interface StoredTablet extends Pick<TabletRecord, 'rows' | 'owner' | 'logs' | 'damage'> {
  readonly figures: Omit<TabletView, 'rows' | 'state' | 'server'>;
}

export interface UnhostedTablet extends StoredTablet {
  /** Its table's name. */
  readonly table: string;
  readonly state: Exclude<TabletView['state'], 'hosted'>;
}

/** However many people watch, a table's records are read no faster than this. */
const RECORDS_PER_SECOND = 1000;

/** Reads the records of whole tables, and keeps them for the longer the more there are. */
export class StoredTablets {
  private readonly byTable = new Map<string, Promise<readonly StoredTablet[]>>();

  constructor(
    private readonly store: MetadataStore,
    private readonly signal: AbortSignal,
  ) {}

  of(tableId: string): Promise<readonly StoredTablet[]> {
    const known = this.byTable.get(tableId);
    if (known !== undefined) return known;
    const reading = collect(tabletsIn(this.store, tableId, ALL_ROWS)).then((records) => records.map(summarize));
    this.byTable.set(tableId, reading);
    const forget = (): void => void this.byTable.delete(tableId);
    reading
      .then(({ length }) => sleep(this.store.runtime.clock, (length * 1000) / RECORDS_PER_SECOND, this.signal))
      .then(forget, forget);
    return reading;
  }
}

function summarize(tablet: StoredRecord): StoredTablet {
  const { rows, owner, logs, damage } = tablet;
  const { entries, bytes: fileBytes, files } = sizeOf(tablet);
  const figures = { entries, entriesInMemory: 0, fileBytes, files, ingestRate: 0, queryRate: 0 };
  return { rows, owner, logs, damage, figures };
}
