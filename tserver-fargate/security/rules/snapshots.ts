import { namespaceFor } from '../../../lib/metadata/catalog/table-changes.ts';
import type { SNAPSHOT_METHODS } from '../../../lib/rpc/methods/snapshots.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { may } from '../caller.ts';
import { mayCreateTable, type Rule, type Rules, system } from './rule.ts';

// A snapshot outlives the permissions on its tables, and its files hold every label.
const administer = system('System.SYSTEM');

/** Whoever could have deleted the table. */
const deleter: Rule<{ readonly table: string }> = (user, params, catalog) =>
  system('System.SYSTEM', 'System.DROP_TABLE')(user, params, catalog) ||
  may(user, 'Table.DROP_TABLE', catalog.lastDropped(params.table), catalog);

/** To bring a table back into another namespace is to create one there. */
const undelete: Rule<Params<'snapshots.undelete'>> = (user, params, catalog) => {
  const { table, newName = table } = params;
  if (!deleter(user, params, catalog)) return false;
  const stays = namespaceFor(catalog, newName).id === catalog.lastDropped(table).namespace.id;
  return stays || administer(user, params, catalog) || mayCreateTable(user, newName, catalog);
};

export const SNAPSHOT_RULES: Rules<typeof SNAPSHOT_METHODS> = {
  'snapshots.create': administer,
  'snapshots.list': administer,
  'snapshots.restore': administer,
  'snapshots.delete': administer,
  'snapshots.undelete': undelete,
  'snapshots.purge': deleter,
  'snapshots.read': administer,
  'snapshots.download': administer,
  'snapshots.import': administer,
};
