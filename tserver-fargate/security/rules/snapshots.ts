import type { SNAPSHOT_METHODS } from '../../../lib/rpc/methods/snapshots.ts';
import { type Rule, type Rules, system } from './rule.ts';

// A snapshot outlives the permissions on its tables, and its files hold every label.
const administer = system('System.SYSTEM');

/** Whoever could have deleted the table. */
const deleter: Rule<{ readonly table: string }> = (user, params, catalog) =>
  system('System.SYSTEM', 'System.DROP_TABLE')(user, params, catalog) ||
  user.permissionsOn(catalog.lastDropped(params.table)).includes('Table.DROP_TABLE');

export const SNAPSHOT_RULES: Rules<typeof SNAPSHOT_METHODS> = {
  'snapshots.create': administer,
  'snapshots.list': administer,
  'snapshots.restore': administer,
  'snapshots.delete': administer,
  'snapshots.undelete': deleter,
  'snapshots.purge': deleter,
  'snapshots.read': administer,
  'snapshots.download': administer,
  'snapshots.import': administer,
};
