import type { BULK_METHODS } from '../../../lib/rpc/methods/bulk.ts';
import { anyOf, type Rules } from './rule.ts';

const importInto = anyOf('Table.BULK_IMPORT');
const alterTable = anyOf('System.ALTER_TABLE', 'Table.ALTER_TABLE');
const readTable = anyOf('Table.READ');

export const BULK_RULES: Rules<typeof BULK_METHODS> = {
  'bulk.upload': importInto,
  'bulk.write': importInto,
  'bulk.assemble': importInto,
  'bulk.list': importInto,
  'bulk.fetch': importInto,
  'bulk.import': (user, params, catalog) =>
    importInto(user, params, catalog) && (!params.clocks?.length || alterTable(user, params, catalog)),
  'bulk.export': readTable,
  'bulk.download': readTable,
};
