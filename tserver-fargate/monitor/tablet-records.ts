import { collect } from '../../lib/base/collections.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { sizeOf } from '../../lib/metadata/file-lists.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import { type StoredTablet, tabletsIn } from '../../lib/metadata/tablets.ts';
import type { TabletView } from '../../lib/rpc/methods/monitor.ts';

/** A tablet as its record tells of it, with no word from a server. */
export interface RecordedTablet extends Pick<StoredTablet, 'rows' | 'owner' | 'logs' | 'damage'> {
  readonly figures: Omit<TabletView, 'rows' | 'state' | 'server'>;
}

export interface UnhostedTablet extends RecordedTablet {
  /** Its table's name. */
  readonly table: string;
  readonly state: Exclude<TabletView['state'], 'hosted'>;
}

/** However many people watch, a server reads a table's records no faster than this. */
const RECORDS_PER_SECOND = 1000;
/** Those of an offline table stay as they are until the table changes, or takes a bulk import. */
const KEEP_OFFLINE_MS = 60_000;

/** Reads the records of whole tables, and keeps them for the longer the more there are. */
export class TabletRecords {
  /** A change to a table makes a new `Table`. */
  private readonly byTable = new WeakMap<Table, Promise<readonly RecordedTablet[]>>();

  constructor(
    private readonly store: MetadataStore,
    private readonly signal: AbortSignal,
  ) {}

  of(table: Table): Promise<readonly RecordedTablet[]> {
    const known = this.byTable.get(table);
    if (known !== undefined) return known;
    const reading = collect(tabletsIn(this.store, table.id, ALL_ROWS)).then((records) => records.map(summarize));
    this.byTable.set(table, reading);
    const keepForMs = (tablets: readonly RecordedTablet[]): number => {
      const isAtRest = !table.isOnline && tablets.every(({ owner, logs }) => owner === undefined && logs.length === 0);
      return Math.max(isAtRest ? KEEP_OFFLINE_MS : 0, (tablets.length * 1000) / RECORDS_PER_SECOND);
    };
    const forget = (): void => void this.byTable.delete(table);
    reading.then((tablets) => sleep(this.store.runtime.clock, keepForMs(tablets), this.signal)).then(forget, forget);
    return reading;
  }
}

function summarize(tablet: StoredTablet): RecordedTablet {
  const { rows, owner, logs, damage } = tablet;
  const { entries, bytes: fileBytes, files } = sizeOf(tablet);
  const figures = { entries, entriesInMemory: 0, fileBytes, files, ingestRate: 0, queryRate: 0 };
  return { rows, owner, logs, damage, figures };
}
