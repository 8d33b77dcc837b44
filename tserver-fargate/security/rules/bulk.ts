import type { BULK_METHODS } from '../../../lib/rpc/methods/bulk.ts';
import { alterTable, anyOf, mayRemoveEntries, type Rule, type Rules, system } from './rule.ts';

const importInto = anyOf('Table.BULK_IMPORT');
const stage: Rule<{ readonly table?: string }> = (user, params, catalog) =>
  (params.table === undefined ? system('System.SYSTEM') : importInto)(user, params, catalog);
const readTable = anyOf('Table.READ');

export const BULK_RULES: Rules<typeof BULK_METHODS> = {
  'bulk.upload': stage,
  'bulk.write': importInto,
  'bulk.assemble': stage,
  'bulk.list': importInto,
  'bulk.fetch': importInto,
  'bulk.import': (user, params, catalog) =>
    importInto(user, params, catalog) &&
    // A file may hold delete markers.
    mayRemoveEntries(user, catalog.table(params.table), catalog) &&
    (!params.clocks?.length || alterTable(user, params, catalog)),
  'bulk.export': readTable,
  'bulk.download': readTable,
};
