// What any server can read without hosting it.

import { CumuloError } from '../../lib/base/errors.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import type { TabletRecord } from '../../lib/metadata/tablets.ts';
import { isClosed, notServing, tabletsFrom } from '../../lib/metadata/tablets.ts';
import type { ServerUsage } from '../metering/usage.ts';
import type { MetadataDeps, ShownTables } from './metadata-source.ts';
import { MetadataSource } from './metadata-source.ts';
import type { Readable, ReadView } from './view.ts';

export function checkOffline(table: Table): void {
  if (table.isOnline) throw new CumuloError('INVALID_ARGUMENT', `Table is not offline: ${table.name}`);
}

export interface UnhostedDeps extends MetadataDeps {
  readonly usage: ServerUsage;
}

/** The record of the tablet that holds the row. If the table is still on its way offline, the caller is told to come again. */
export async function offlineRecord(
  { store, lists, catalogCache }: MetadataDeps,
  table: Table,
  row: Uint8Array,
): Promise<TabletRecord> {
  const [stored] = await tabletsFrom(store, table.id, row, 1);
  if (stored.damage !== undefined) throw new CumuloError('DATA_LOSS', stored.damage);
  if (isClosed(stored)) return lists.open(stored);
  checkOffline((await catalogCache.refresh()).tableWithId(table.id));
  throw notServing(table.id, stored.rows, 'is not offline yet');
}

export async function offlineTablet(deps: UnhostedDeps, table: Table, row: Uint8Array): Promise<Readable> {
  const { rows, files } = await offlineRecord(deps, table, row);
  return unchanging(deps, table, rows, { memory: [], files });
}

/** The one tablet of `!METADATA`. */
export function metadataTablet(deps: UnhostedDeps, table: Table, shown: ShownTables): Readable {
  return unchanging(deps, table, ALL_ROWS, { memory: [{ open: () => new MetadataSource(deps, shown) }], files: [] });
}

function unchanging(
  { usage }: UnhostedDeps,
  table: Table,
  rows: RowSpan,
  data: Pick<ReadView, 'memory' | 'files'>,
): Readable {
  const tablet: Readable = {
    tableId: table.id,
    rows,
    table,
    usage: usage.newPart(table.id),
    isUnchanging: true,
    view: () => view,
  };
  const view: ReadView = { tablet, ...data, share: () => view, release() {} };
  return tablet;
}
