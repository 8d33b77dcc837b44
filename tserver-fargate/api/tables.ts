import { CumuloError, invalid } from '../../lib/data/errors.ts';
import { TABLE_PERMISSIONS } from '../../lib/data/permissions.ts';
import { type Catalog, INSTANCE, type Table, type TableRecord, tableRef } from '../../lib/metadata/catalog.ts';
import type { CatalogCache } from '../../lib/metadata/catalog-cache.ts';
import type { Transaction } from '../../lib/metadata/store.ts';
import type { Request } from './handler.ts';

/** Only the latest catalog may refuse: the table may just have come online. */
export function onlineTable(cache: CatalogCache, catalog: Catalog, name: string): Table | Promise<Table> {
  const table = catalog.table(name);
  if (table.isOnline) return table;
  return cache.refresh().then((latest) => {
    const current = latest.tableWithId(table.id);
    current.checkOnline();
    return current;
  });
}

export function checkTableName(name: string): void {
  if (!/^\w+$/.test(name)) {
    throw invalid(`Table names must only contain word characters (letters, digits, and underscores): ${name}`);
  }
}

export function checkNewName(name: string, catalog: Catalog): void {
  checkTableName(name);
  if (catalog.tablesByName.has(name)) throw new CumuloError('TABLE_EXISTS', `Table ${name} exists`);
  if ([...catalog.hidden.values()].some(({ record }) => record.state === 'cloning' && record.name === name))
    throw new CumuloError('TABLE_EXISTS', `Table ${name} exists (it is being cloned)`);
}

/** Gives the table the next id, and its creator every permission on it. Returns the id. */
export function addTable(
  tx: Transaction,
  { catalog, user }: Request,
  table: Omit<TableRecord, 'id' | 'grants'> & Partial<Pick<TableRecord, 'grants'>>,
): string {
  checkNewName(table.name, catalog);
  const { instance } = catalog;
  const id = instance.nextTableNumber.toString(36);
  tx.put(INSTANCE, { ...instance, nextTableNumber: instance.nextTableNumber + 1 });
  tx.put(tableRef(id), { ...table, id, grants: { ...table.grants, [user.id]: TABLE_PERMISSIONS } });
  return id;
}
