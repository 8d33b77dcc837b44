// A call names a table by its name, or by its id where it is part of work that began earlier.

import { CumuloError } from '../../lib/base/errors.ts';
import type { CatalogCache } from '../../lib/metadata/catalog/cache.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import { noTable, type Table } from '../../lib/metadata/catalog/table.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import type { Caller } from '../security/caller.ts';
import { Sight } from '../security/sight.ts';

type Naming = Partial<Pick<Params<'write'>, 'table' | 'tableId' | 'assumed' | 'batch'>>;

/** Whether the table is known to have had the name at some moment of the last `ms`. */
export type HadName = (tableId: string, name: string, ms: number) => boolean;

/** The parameters, with the name that their table has in this catalog. Rules and handlers then need to know no ids. */
export function withCurrentName<P extends object>(params: P, user: Caller, catalog: Catalog, hadName: HadName): P {
  const { table: name, tableId, assumed, batch }: Naming = params;
  if (name === undefined || tableId === undefined) return params;
  const sight = new Sight(user, catalog);
  const table = sight.shown(catalog.readableWithId(tableId));
  if (table?.name === name) return params;
  if (assumed && !hadName(tableId, name, batch?.ageMs ?? 0))
    throw new CumuloError('NAME_MOVED', `The table with the id ${tableId} is not called ${name} any more`);
  if (table !== undefined) return { ...params, table: table.name };
  const hasSuccessor = sight.shown(catalog.tablesByName.get(name)) !== undefined;
  throw noTable(name, hasSuccessor ? '. It was deleted, and another table now has its name' : '');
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
