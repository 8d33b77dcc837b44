// A call names a table by its name, or by its id where it is part of work that began earlier.

import { CumuloError } from '../../lib/base/errors.ts';
import type { Catalog, Table } from '../../lib/metadata/catalog.ts';
import type { CatalogCache } from '../../lib/metadata/catalog-cache.ts';
import type { Params } from '../../lib/rpc/methods.ts';

type Naming = Partial<Pick<Params<'write'>, 'table' | 'tableId' | 'assumed' | 'batch'>>;

/** Whether the table is known to have had the name at some moment of the last `ms`. */
export type HadName = (tableId: string, name: string, ms: number) => boolean;

/** The parameters, with the name that their table has in this catalog. Rules and handlers then need to know no ids. */
export function withCurrentName<P extends object>(params: P, catalog: Catalog, hadName: HadName): P {
  const { table: name, tableId, assumed, batch }: Naming = params;
  if (name === undefined || tableId === undefined) return params;
  const table = catalog.readableWithId(tableId);
  if (table?.name === name) return params;
  if (assumed && !hadName(tableId, name, batch?.ageMs ?? 0))
    throw new CumuloError('NAME_MOVED', `The table with the id ${tableId} is not called ${name} any more`);
  if (table !== undefined) return { ...params, table: table.name };
  const successor = catalog.tablesByName.has(name) ? '. It was deleted, and another table now has its name' : '';
  throw new CumuloError('TABLE_DOESNT_EXIST', `Table ${name} does not exist${successor}`);
}

/** Only the latest catalog may refuse: the table may just have come online. */
export function onlineTable(catalogCache: CatalogCache, catalog: Catalog, name: string): Table | Promise<Table> {
  const table = catalog.table(name);
  if (table.isOnline) return table;
  return catalogCache.refresh().then((latest) => {
    const current = latest.tableWithId(table.id);
    current.checkOnline();
    return current;
  });
}
