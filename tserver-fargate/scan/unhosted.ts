// What any server can read without hosting it.
import { CumuloError } from '../../lib/data/errors.ts';
import { ALL_ROWS } from '../../lib/data/row-span.ts';
import type { Table } from '../../lib/metadata/catalog.ts';
import { isClosed, notServing, tabletsFrom } from '../../lib/metadata/tablets.ts';
import type { ServerContext } from '../context.ts';
import { type Snapshot, Tablet } from '../tablet/tablet.ts';
import { MetadataSource } from './metadata-source.ts';

export function checkOffline(table: Table): void {
  if (table.isOnline) throw new CumuloError('INVALID_ARGUMENT', `Table is not offline: ${table.name}`);
}

/** The tablet that holds the row. If the table is still on its way offline, the caller is told to come again. */
export async function offlineTablet(context: ServerContext, table: Table, row: Uint8Array): Promise<Tablet> {
  const [stored] = await tabletsFrom(context.store, table.id, row, 1);
  if (stored.damage !== undefined) throw new CumuloError('DATA_LOSS', stored.damage);
  if (isClosed(stored)) return new Tablet(context, await context.lists.open(stored));
  checkOffline((await context.catalog.refresh()).tableWithId(table.id));
  throw notServing(table.id, stored.rows, 'is not offline yet');
}

/** The one tablet of `!METADATA`. */
export class MetadataTablet extends Tablet {
  constructor(context: ServerContext) {
    const { id: tableId } = context.catalog.current.metadata;
    super(context, { tableId, rows: ALL_ROWS, time: { type: 'logical', last: 0n }, logs: [], files: [] });
  }

  override get table(): Table {
    return this.context.catalog.current.metadata;
  }

  override snapshot(): Snapshot {
    const snapshot = {
      tablet: this,
      memory: [new MetadataSource(this.context)],
      files: [],
      share: () => snapshot,
      release() {},
    };
    return snapshot;
  }
}
