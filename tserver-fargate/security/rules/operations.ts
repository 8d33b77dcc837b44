import type { OPERATION_METHODS } from '../../../lib/rpc/methods/operations.ts';
import type { Rule } from './rule.ts';
import { alterTable, anyOf, anyUser, mayCreateTable, mayRemoveEntries, type Rules, system } from './rule.ts';

const reshapeTable = anyOf('System.SYSTEM', 'System.ALTER_TABLE', 'Table.ALTER_TABLE');
const removeEntries: Rule<{ readonly table: string }> = (user, params, catalog) =>
  anyOf('Table.WRITE')(user, params, catalog) && mayRemoveEntries(user, catalog.table(params.table), catalog);
const removeRows: Rule<{ readonly table: string }> = (...call) =>
  anyOf('System.SYSTEM')(...call) || removeEntries(...call);
const compactTable: Rule<{ readonly table: string }> = (...call) => alterTable(...call) || removeEntries(...call);

export const OPERATION_RULES: Rules<typeof OPERATION_METHODS> = {
  'tables.addSplits': reshapeTable,
  'tables.flush': anyOf('Table.ALTER_TABLE', 'Table.WRITE'),
  'tables.compact': compactTable,
  'tables.cancelCompaction': compactTable,
  'tables.merge': reshapeTable,
  'tables.deleteRows': removeRows,
  'tables.erase': removeRows,
  'tables.copies': removeRows,
  'tables.clone': (user, params, catalog) =>
    mayCreateTable(user, params.newName, catalog) && anyOf('Table.READ')(user, params, catalog),
  'tables.offline': reshapeTable,
  'tables.online': reshapeTable,

  'operations.list': system('System.SYSTEM'),
  // An id cannot be guessed, and progress tells nothing that the list of tablets does not.
  'operations.wait': anyUser,
  // Only its record says who started it, so the handler refuses all others but those with System.SYSTEM.
  'operations.cancel': anyUser,
};
